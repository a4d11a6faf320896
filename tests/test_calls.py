"""Each estimator on each kind of input, and each public member of each result."""

import inspect
import re

import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from mne_connectivity.base import DynamicMixin

import mne_psi

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

NAMES, BAND = ["Fz", "C3", "C4", "Pz"], {"fmin": 8, "fmax": 14}
SAMPLES = {"Raw", "Epochs", "array", "trials"}
TRIALS = {"Epochs", "trials"}
ESTIMATORS = {
    "phase_slope_index": (BAND, SAMPLES | {"EpochsSpectrum"}),
    "imaginary_coherency": (BAND, SAMPLES | {"EpochsSpectrum"}),
    "multivariate_phase_slope_index": (
        BAND | {"groups": [[0, 1], [2, 3]]},
        SAMPLES | {"EpochsSpectrum"},
    ),
    "granger_causality": (BAND, SAMPLES),
    "directed_coherence": (BAND, SAMPLES),
    "time_delay": ({"fmin": 5, "fmax": 25}, SAMPLES),
    "windowed_phase_slope_index": (BAND | {"step": 0.5}, SAMPLES | {"EpochsTFR"}),
    "windowed_granger_causality": (BAND | {"step": 0.5}, TRIALS),
    "multiplet_expansion": ({"n_lags": 1}, SAMPLES),
    "find_multiplet": ({"target": 0, "n_lags": 1, "n_surrogates": 19}, SAMPLES),
}
NEVER_TAKEN = ("Evoked", "Spectrum", "RawTFR", "AverageTFR", "path", "table", "None")


@pytest.fixture(scope="module")
def inputs():
    data = 1e-5 * np.random.default_rng(0).normal(size=(4, 6000))
    data[3, 2:] += data[0, :-2]
    raw = mne.io.RawArray(data, mne.create_info(NAMES, 100.0, "eeg"))
    epochs = mne.make_fixed_length_epochs(raw, 2, preload=True)
    wavelets = {"method": "morlet", "freqs": np.arange(8.0, 15), "n_cycles": 3}
    return {
        "Raw": raw,
        "Epochs": epochs,
        "array": data,
        "trials": epochs.get_data(),
        "EpochsSpectrum": epochs.compute_psd(output="complex"),
        "EpochsTFR": epochs.compute_tfr(**wavelets, output="complex"),
        "Evoked": epochs.average(),
        "Spectrum": raw.compute_psd(),
        "RawTFR": raw.compute_tfr(**wavelets),
        "AverageTFR": epochs.compute_tfr(**wavelets, average=True),
        "path": "rest.edf",
        "table": pd.DataFrame(data.T),
        "None": None,
    }


@pytest.mark.parametrize("name", ESTIMATORS)
def test_an_estimator_takes_an_input_or_names_what_it_allows(inputs, name):
    estimator, (options, allowed) = getattr(mne_psi, name), ESTIMATORS[name]
    for kind, inst in inputs.items():
        rate = {"sfreq": 100} if isinstance(inst, np.ndarray) else {}
        if kind in allowed:
            assert len(estimator(inst, **options, **rate).to_data_frame())
        elif kind in SAMPLES:
            with pytest.raises(ValueError, match="need trials"):
                estimator(inst, **options, **rate)
        else:
            with pytest.raises(TypeError, match="must be .*Epochs"):
                estimator(inst, **options)


@pytest.mark.parametrize(
    "name",
    [
        *("analyze", "assess_flow", "check_reference", "clean", "find_alpha_peak"),
        *("flow_sensitivity", "ica_surrogates", "interacting_sources", "prepare"),
        *("region_connectivity", "surrogate_test"),
    ],
)
def test_every_other_function_refuses_what_holds_no_samples(inputs, name):
    function = getattr(mne_psi, name)
    band = BAND if "fmin" in inspect.signature(function).parameters else {}
    for kind in (*NEVER_TAKEN, "EpochsSpectrum", "EpochsTFR"):
        with pytest.raises(TypeError, match="Raw"):
            function(inputs[kind], **band)


def _windowed(epochs):
    return mne_psi.windowed_phase_slope_index(epochs, [8, 10], [14, 16], step=0.5)


def _some_pairs(estimator):
    return lambda x: estimator(x, **BAND, indices=(["Fz"], ["Pz"]))


RESULTS = {
    "psi": lambda x: mne_psi.phase_slope_index(x, **BAND),
    "some pairs": _some_pairs(mne_psi.phase_slope_index),
    "difference": lambda x: (
        mne_psi.granger_causality(x[::2]) - mne_psi.granger_causality(x[1::2])
    ),
    "net flux": lambda x: mne_psi.phase_slope_index(x, **BAND).net_flux(),
    "windows": lambda x: (_windowed(x[::2]) - _windowed(x[1::2])).minus_baseline(
        (0, 0.5)
    ),
    "some pairs in windows": _some_pairs(mne_psi.windowed_granger_causality),
    "clusters": lambda x: mne_psi.cluster_test(
        _windowed(x), "pairs", n_permutations=30
    ),
    "no clusters": lambda x: mne_psi.cluster_test(
        _windowed(x).at(0.75), ("C3", "C4"), rng=0
    ),
    "delay": lambda x: mne_psi.time_delay(x, 5, 25),
    "expansion": lambda x: mne_psi.multiplet_expansion(x, n_lags=1),
    "multiplet": lambda x: mne_psi.find_multiplet(x, "Pz", n_lags=1, n_surrogates=19),
    "group in windows": lambda x: mne_psi.group_statistics(
        _windowed(x[k::3]) for k in range(3)
    ),
}
# What a member cannot do for some result, it says in one of these words.
REFUSALS = (
    "needs all pairs|finite value|occipital power|have one_way|independent results|"
    "cannot be appended|nothing to combine|one window|already"
)


@pytest.mark.parametrize("name", RESULTS)
def test_every_member_works_or_says_why_not(inputs, name, tmp_path):
    result = RESULTS[name](inputs["Epochs"])
    required = {
        **dict(direction="front-to-back", senders="Fz", receivers="Pz", sources="Fz"),
        **dict(
            target="Pz", time=0.75, baseline=(0, 0.5), other=result, epoch_conn=result
        ),
        **dict(fname=tmp_path / "a.nc", mapping={"C3": "C5"}),
    }
    members = [x for x in dir(type(result)) if not x.startswith("_")]
    members = [x for x in members if not hasattr(DynamicMixin, x)]  # for VAR models
    for member in sorted(members, key=lambda x: x == "rename_nodes"):
        try:
            if inspect.ismethod(method := getattr(result, member)):
                wanted = inspect.signature(method).parameters.values()
                names = [x.name for x in wanted if x.default is x.empty]
                method(
                    *(required[x] for x in names if x != "kwargs"),
                    **{"show": False} if member == "plot_circle" else {},
                )
        except (ValueError, TypeError, AttributeError) as error:
            assert re.search(REFUSALS, str(error)), f"{member}: {error!r}"
        plt.close("all")
    assert type(result).__name__ in repr(result)
    if "save" in members:
        assert type(mne_psi.read_connectivity(required["fname"])) is type(result)


def test_a_single_estimate_formats_like_a_number_and_stays_an_array(inputs):
    flow = mne_psi.phase_slope_index(inputs["Epochs"], **BAND).between("Fz", "Pz")
    p, (low, _) = flow.pvalue, flow.confidence_interval()
    assert f"{p:.3f} {100 * low:.1f}" == f"{p[0]:.3f} {100 * low[0]:.1f}"
    assert p.shape == (1,) and float(p) == p[0] and type(p.max()) is np.float64
    assert (f"{p}", repr(p)) == (str(np.array(p)), repr(np.array(p)))
