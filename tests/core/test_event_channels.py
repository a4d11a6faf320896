"""A stimulus, or any other signal in a unit of its own, as a channel beside the EEG."""

from functools import partial

import mne
import numpy as np
import pytest
from independent import delayed_chain
from numpy.testing import assert_allclose

import mne_psi
from mne_psi.cli import main

BAND = {"fmin": 5, "fmax": 25}
ESTIMATORS = {
    "psi": partial(mne_psi.phase_slope_index, **BAND),
    "partial": partial(mne_psi.phase_slope_index, **BAND, partial=True),
    "multitaper": partial(mne_psi.phase_slope_index, **BAND, mode="multitaper"),
    "imaginary": partial(mne_psi.imaginary_coherency, **BAND),
    "groups": partial(
        mne_psi.multivariate_phase_slope_index, **BAND, groups=[[0, 1], [2]]
    ),
    "windows": partial(
        mne_psi.windowed_phase_slope_index, **BAND, window_duration=1, step=1
    ),
    "delay": partial(mne_psi.time_delay, **BAND),
    "granger": partial(mne_psi.granger_causality, **BAND, time_reversed=True),
    "bic": partial(mne_psi.granger_causality, order="bic"),
    "conditional": partial(mne_psi.granger_causality, conditional=True),
    "pdc": partial(mne_psi.directed_coherence, **BAND),
    "dtf": partial(mne_psi.directed_coherence, **BAND, method="dtf"),
    "surrogates": partial(mne_psi.surrogate_test, **BAND, n_surrogates=3, rng=0),
    "search": partial(mne_psi.find_multiplet, target=2, n_lags=4, rng=0),
    **{
        x: partial(mne_psi.multiplet_expansion, n_lags=2, estimator=x, pool=True)
        for x in ("gaussian", "copula")
    },
    "knn": lambda x, sfreq: mne_psi.multiplet_expansion(
        x[:, :2, :80], sfreq=sfreq, targets=[1], n_lags=1, estimator="knn", rng=0
    ),
}


def numbers(result):
    if isinstance(result, mne_psi.SurrogateTest):
        return result.surrogate_z
    # The surrogates of a repeated stimulus tie with it, and rounding breaks those ties.
    return result.to_data_frame().select_dtypes("number").filter(regex="^(?!pvalue)")


@pytest.mark.filterwarnings("ignore:.*(Gaussian|ICA|mixing|too low|evoked response)")
@pytest.mark.parametrize("stimulus", ["noise", "repeated", "sparse"])
@pytest.mark.parametrize("name", ESTIMATORS)
def test_no_result_depends_on_a_channels_unit(rng, name, stimulus):
    data = delayed_chain(rng, 12, 3, 200)
    if stimulus != "noise":
        is_on = rng.random((12, 200)) < (0.5 if stimulus == "repeated" else 0.03)
        is_on[[2, 7]] = False
        data[:, 0] = is_on[0] if stimulus == "repeated" else is_on
        data[:, 1:] += 4 * np.roll(data[:, :1], 2, axis=-1)
    units = 10.0 ** rng.permutation([-14, 0, 6])[:, None]
    one, other = (ESTIMATORS[name](x, sfreq=100) for x in (data, data * units))
    assert_allclose(numbers(one), numbers(other), rtol=1e-5, atol=1e-7)
    assert len(getattr(one, "observed", one).selection) == 12


@pytest.fixture
def task(rng):
    """Oz answers a flash after 120 ms; most epochs have no flash."""
    onsets = np.sort(rng.choice(np.r_[100:3000, 9000:11900], 60, replace=False))
    data = rng.normal(size=(2, 12000))
    data[1, onsets + 12] += 15
    raw = mne.io.RawArray(1e-6 * data, mne.create_info(["Fz", "Oz"], 100.0, "eeg"), 500)
    raw.set_annotations(mne.Annotations(onsets / 100, 0, "Stimulus/flash"))
    return raw


@pytest.mark.parametrize("is_cut", [False, True])
def test_annotations_are_a_channel(task, is_cut):
    inst = mne.make_fixed_length_epochs(task, 4) if is_cut else task
    delay = mne_psi.time_delay(inst, 5, 25, picks=["flash", "Oz"])
    assert delay.names == ["flash", "Oz"] and len(delay.selection) == 30
    assert delay.value[0, 1, 0] == pytest.approx(0.12, abs=0.002)
    assert inst.ch_names == ["Fz", "Oz"]


def test_multiplets_of_single_epochs_need_an_event_in_each(task):
    options = {"picks": ["flash", "Oz"], "n_lags": 2, "targets": "Oz"}
    with pytest.warns(RuntimeWarning, match="flash has no event") as said:
        terms = mne_psi.multiplet_expansion(task, **options)
    assert f"leave out {30 - len(terms.selection)} epochs" in str(said[-1].message)


def test_the_time_before_the_first_event_is_no_padding(rng):
    events = np.zeros((2, 12000))
    onsets = 200 + 400 * np.arange(30)
    events[0, onsets] = events[1, onsets + rng.integers(18, 23, 30)] = 1
    delay = mne_psi.time_delay(events, 1, 10, sfreq=100)
    assert len(delay.selection) == 30
    assert delay.value[0, 1, 0] == pytest.approx(0.2, abs=0.01)


def test_a_dropout_is_still_no_lack_of_events(rng):
    data = delayed_chain(rng, 12, 2)
    data[3, 0] = 0
    with pytest.warns(RuntimeWarning, match="A channel is flat"):
        assert len(mne_psi.phase_slope_index(data, 5, 25, sfreq=100).selection) == 11


@pytest.mark.parametrize(
    ("file", "flags", "said"),
    [
        (
            "known-direction/cvep-01-epo.fif",
            "--picks code Oz --band 5 25",
            "code leads Oz",
        ),
        (
            "recordings/eeglab_data.set",
            "--picks square rt --band 1 10",
            "square leads rt",
        ),
        (
            "known-direction/cvep-01-epo.fif",
            "--drop T7 T8 Fpz O1 O2 Iz",
            "code (misc)",
        ),
    ],
)
def test_the_command_names_what_leads(data_dir, tmp_path, capsys, file, flags, said):
    flags = [*flags.split(), "--measures", "psi"]
    assert not main(["run", str(data_dir / file), str(tmp_path), *flags])
    assert said in capsys.readouterr().out
