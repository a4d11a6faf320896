"""The same data give the same checks and record, in whatever container they come."""

import re
import warnings

import mne
import numpy as np
import pytest
from independent import delayed_chain
from mne.time_frequency import EpochsSpectrumArray, EpochsTFRArray
from numpy.testing import assert_allclose, assert_array_equal

import mne_psi

BAND, FREQS, STEP = (12, 24), np.arange(4.0, 41, 2), 0.25
WAVELETS = {"cwt_n_cycles": FREQS / 2, "step": STEP}


def morlet(epochs, **options):
    return epochs.compute_tfr(
        "morlet", FREQS, n_cycles=FREQS / 2, output="complex", **options
    )


def as_tfr_array(epochs):
    """Decimated, and with the Info of the epochs, as MNE allows."""
    data = morlet(epochs, decim=2).data
    return EpochsTFRArray(
        epochs.info, data, epochs.times[::2], FREQS, events=epochs.events
    )


def as_estimates(epochs):
    vertices = [np.arange(len(epochs.ch_names)), np.arange(0)]
    step = 1 / epochs.info["sfreq"]
    return [mne.SourceEstimate(x, vertices, epochs.tmin, step) for x in epochs]


def psi(inst, **options):
    return mne_psi.phase_slope_index(inst, *BAND, **options)


def over_time(inst, **options):
    if not isinstance(inst, mne.time_frequency.EpochsTFR):
        options |= {"mode": "cwt_morlet", "cwt_freqs": FREQS}
    return mne_psi.windowed_phase_slope_index(inst, *BAND, **WAVELETS, **options)


DOORS = {
    "Raw": lambda raw, _: psi(raw, epoch_duration=2),
    "Epochs": lambda _, x: psi(x),
    "array": lambda _, x: psi(x.get_data(), sfreq=200),
    "estimates": lambda _, x: psi(as_estimates(x)),
    "spectrum": lambda _, x: psi(
        x.compute_psd(output="complex", bandwidth=2, verbose="error")
    ),
    "Granger": lambda _, x: mne_psi.granger_causality(x, *BAND),
    "trials": lambda _, x: over_time(x),
    "TFR": lambda _, x: over_time(morlet(x)),
    "TFR array": lambda _, x: over_time(as_tfr_array(x)),
}
WITHOUT_INFO, COEFFICIENTS = {"array", "estimates"}, {"spectrum", "TFR", "TFR array"}
NAMES = ["Fz", "C3", "C4", "Pz"]


def spoilt(fault, rng):
    """Return a recording with one fault, and its 24 epochs of 2 s."""
    data = 1e-5 * rng.normal(size=(4, 24 * 400))
    if fault == "copy":
        data[3] = -2 * data[0]
    elif fault == "dropout":
        data[1, 800:1600] = 3e-4
    elif fault == "flat":
        data[1] = 3e-3
    elif fault == "dead":
        data[1] *= 1e-3
    elif fault == "artefact":
        data[:, 1200:1600] *= 60
    elif fault == "NaN":
        data[1, 1000] = np.nan
    elif fault == "evoked":
        data += 1e-5 * np.tile(rng.normal(size=(4, 400)), 24)
    names = [*NAMES[:3], "ECG" if fault == "label" else NAMES[3]]
    raw = mne.io.RawArray(data, mne.create_info(names, 200.0, "eeg"))
    if fault in ("average", "projector"):
        raw.set_eeg_reference(projection=fault == "projector")
    elif fault == "CSD":
        raw = mne_psi.prepare(raw, reference="csd").pick("csd")
    elif fault == "timing":
        raw.info["description"] = '[mne-psi timing: {"delays": "Some are late."}]'
    elif fault == "positions":
        raw.set_montage("colin27_1005")
        for channel in raw.info["chs"]:
            channel["loc"][:2] *= -1
    overlap = 1.5 if fault == "overlap" else 0
    return raw, mne.make_fixed_length_epochs(
        raw, 2, overlap=overlap, proj=False, preload=True
    )


# How the message starts, the reference, and the doors that cannot know of the fault.
FAULTS = {
    "none": (None, "as recorded", set()),
    "average": (None, "average", WITHOUT_INFO),
    "CSD": (None, "csd", WITHOUT_INFO),
    "timing": (None, "as recorded", WITHOUT_INFO),
    "projector": ("The projectors", "as recorded", WITHOUT_INFO),
    "label": ("These channels are typed as EEG", "as recorded", WITHOUT_INFO),
    "positions": ("The positions contradict", "as recorded", WITHOUT_INFO),
    "overlap": ("The epochs overlap", "as recorded", {"Raw"}),
    "evoked": ("The epochs are locked", "as recorded", {"Raw"}),
    "copy": ("Identical channels", "as recorded", set()),
    "dropout": ("A channel is flat", "as recorded", set()),
    "dead": ("Dead channels: C3", "as recorded", WITHOUT_INFO),
    "artefact": ("Artefacts dominate: 1 of", "as recorded", set()),
    "flat": ("Flat channels: ", None, set()),
    "NaN": ("There are NaN or infinite", None, set()),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_every_door_gives_the_same_warnings_and_record(fault, rng):
    message, reference, blind = FAULTS[fault]
    data, results = spoilt(fault, rng), {}
    for name in (x for x in DOORS if x not in blind):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            if reference is None:
                with pytest.raises(ValueError, match=message):
                    DOORS[name](*data)
                continue
            results[name] = result = DOORS[name](*data)
        said = [str(x.message) for x in caught]
        assert len(said) == bool(message), (name, said)
        assert not message or said[0].startswith(message), name
        assert name == "array" or result.reference == reference, name
        first = next(iter(results.values()))
        assert_array_equal(result.selection, first.selection, name)
        usual = {"overlap": 7, "dropout": 21}.get(fault, 23)
        degrees = np.unique(result.degrees_of_freedom[0, 1])
        assert fault == "artefact" or degrees.tolist() == [usual], name
        issues = [x.code for x in result._record.provenance.timing_issues]
        assert issues == ["channel-delays"] * (fault == "timing"), name
    if results:
        assert_allclose(results["TFR"].times, results["trials"].times)
        assert_allclose(results["TFR"].z, results["trials"].z, atol=1e-6)
        assert_allclose(results["TFR array"].times, results["trials"].times, atol=0.006)


@pytest.fixture
def trials(rng):
    info = mne.create_info(NAMES[:3], 200.0, "eeg")
    return mne.EpochsArray(1e-5 * delayed_chain(rng, 30, 3, 301), info, tmin=-0.5)


def test_coefficients_refuse_arguments_that_need_samples(trials):
    spectrum, tfr = trials.compute_psd(output="complex"), morlet(trials, decim=2)
    for estimate, inst in ((psi, spectrum), (over_time, tfr)):
        with pytest.raises(ValueError, match="sfreq=250 contradicts"):
            estimate(inst, sfreq=250)
        with pytest.raises(ValueError, match="reject needs the samples"):
            estimate(inst, reject={"eeg": 1e-4})
        assert_array_equal(estimate(inst, sfreq=200).z, estimate(inst).z)


def test_containers_that_a_user_has_filled(trials):
    data = np.fft.rfft(trials.get_data()[..., :200] * np.hanning(202)[1:-1])
    spectrum = EpochsSpectrumArray(data, trials.info, np.arange(101.0))
    own = psi(trials.copy().crop(tmax=0.495), detrend=False)
    assert_allclose(psi(spectrum).z, own.z, atol=1e-9)

    tfr = morlet(trials)
    expected = over_time(tfr)
    tfr.data[..., :70] = tfr.data[..., -70:] = np.nan  # as FieldTrip marks the edges
    assert_array_equal(over_time(tfr).z, expected.z)
    with pytest.raises(ValueError, match="evenly spaced times"):
        over_time(EpochsTFRArray(tfr.info, tfr.data, tfr.times**3, FREQS))


@pytest.mark.parametrize("time_bandwidth", [2, 4])
def test_the_edges_of_a_multitaper_tfr_are_half_a_taper(rng, trials, time_bandwidth):
    def tfr(data):
        return mne.EpochsArray(data, trials.info, tmin=-0.5).compute_tfr(
            "multitaper",
            FREQS,
            n_cycles=FREQS / 2,
            time_bandwidth=time_bandwidth,
            output="complex",
        )

    longer = rng.normal(size=(30, 3, 401))
    short = tfr(longer[..., 50:-50])
    result = over_time(short)
    assert_allclose(result.times, np.arange(-0.25, 0.8, STEP))
    assert_allclose(result.z, over_time(tfr(longer)).z[..., 1:-1], atol=1e-8)
    guessed = mne_psi.windowed_phase_slope_index(short, *BAND)
    assert guessed.times[0] == pytest.approx(-0.25, abs=0.04)


@pytest.mark.parametrize(("decim", "sfreq"), [(1, 128), (5, 128), (2, 100)])
def test_irregular_overlap_is_found_in_a_tfr_and_only_there(raw, rng, decim, sfreq):
    def both(spacing):
        at = np.cumsum(rng.uniform(0.7, 1.3, 36) * spacing * 128).astype(int)
        events = np.column_stack([at, 0 * at, 0 * at + 1])
        epochs = mne.Epochs(raw, events, None, 0, 2, None, NAMES[:2], preload=True)
        epochs.resample(sfreq)
        return over_time(epochs), over_time(morlet(epochs, decim=decim))

    with pytest.warns(RuntimeWarning, match="epochs overlap") as caught:
        own, given = both(0.8)
    assert len(caught) == 2
    assert given.degrees_of_freedom.max() == own.degrees_of_freedom.max() == 4
    assert both(3)[1].degrees_of_freedom.max() == 35


def test_real_bursts_across_two_epochs_are_no_overlap(data_dir):
    raw = mne_psi.read_recording(data_dir / "recordings/HS4EC.edf").crop(0, 120)
    raw = mne_psi.prepare(raw, reference=None, channels="10-20", verbose="error")
    epochs = mne.make_fixed_length_epochs(raw.pick("eeg").pick(np.arange(0, 19, 5)), 2)
    tfr = epochs.compute_tfr(
        "morlet", np.arange(8.0, 14), n_cycles=3, decim=4, output="complex"
    )
    result = mne_psi.windowed_phase_slope_index(tfr, step=1)  # any warning is an error
    assert result.degrees_of_freedom.max() == 59


@pytest.mark.parametrize("name", ["Epochs", "array", *sorted(COEFFICIENTS)])
def test_too_few_trials_are_not_told_to_be_shorter(rng, name):
    epochs = spoilt("none", rng)[1]
    with pytest.raises(ValueError, match="Too few epochs: 2.*Use more trials, or"):
        DOORS[name](None, epochs[:2])
    with pytest.warns(RuntimeWarning, match=re.escape("so is z. Use more trials.")):
        DOORS[name](None, epochs[:6])


def test_overlap_is_seen_where_only_some_of_welchs_segments_coincide(rng):
    raw = mne.io.RawArray(rng.normal(size=(4, 9600)), mne.create_info(4, 160.0, "eeg"))
    epochs = mne.make_fixed_length_epochs(raw, 2, overlap=1.5, preload=True)
    spectrum = epochs.compute_psd("welch", n_fft=160, average=False, output="complex")
    with pytest.warns(RuntimeWarning, match="The epochs overlap"):
        assert psi(spectrum).degrees_of_freedom.max() < 15  # the Epochs have 9
