"""Narrow lines: finding them, warning of them, and taking them out."""

import mne
import numpy as np
import pytest
from independent import SITES, make_raw

import mne_psi
from mne_psi._utils.messages import collect_warnings
from mne_psi.checks import timing
from mne_psi.checks.lines import THOROUGH, SpectralLine, find_lines, line_basis
from mne_psi.preprocessing.clean import clean_and_record
from mne_psi.simulation import resting_eeg


def with_lines(raw, freqs, size, delays=None):
    """Add sinusoids with a gain and a phase for each channel; size is in its units."""
    rng, data = np.random.default_rng(0), raw.get_data()
    size *= np.median(data.std(axis=1))
    for freq in freqs:
        gain = rng.uniform(0.7, 1.3, (len(data), 1))
        late = rng.normal(0, 0.01, gain.shape) if delays is None else delays
        data += size * gain * np.sin(2 * np.pi * freq * (raw.times - late))
    return mne.io.RawArray(data, raw.info, verbose="error")


def codes(call, *args, **options):
    with collect_warnings() as found:
        call(*args, **options)
    return [x.code for x in found]


@pytest.fixture(scope="module")
def rest():
    return resting_eeg(duration=120, rng=0)


@pytest.fixture(scope="module")
def disturbed(rest):
    return with_lines(rest, [4.4, 8.8], 0.7)


def test_a_wandering_line_is_found_and_an_equally_narrow_rhythm_is_not():
    rng, times = np.random.default_rng(0), np.arange(16000) / 100
    line = np.sin(2 * np.pi * np.cumsum(17 + 0.1 * np.sin(times / 5)) / 100)
    freqs = np.fft.rfftfreq(len(times), 0.01)
    narrow = np.fft.rfft(rng.normal(size=len(times))) * (abs(freqs - 10) < 0.15)
    rhythm = np.fft.irfft(narrow) / np.fft.irfft(narrow).std()
    data = rng.normal(size=(8, 2)) @ [line, 3 * rhythm] + rng.normal(size=(8, 16000))
    (found,) = find_lines(data.reshape(8, 40, -1).swapaxes(0, 1), 100, THOROUGH)
    assert found[:3] == pytest.approx((17, 16.9, 17.1), abs=0.04)


def test_the_basis_holds_the_line_and_little_else():
    basis, times = (
        line_basis([SpectralLine(10, 9.9, 10.1)], 800, 100),
        np.arange(800) / 100,
    )
    waves = np.sin(2 * np.pi * np.outer([9.9, 10.03, 10.1, 9, 12], times) + 1)
    shares = ((waves @ basis) ** 2).sum(axis=1) / (waves**2).sum(axis=1)
    assert shares[:3].min() > 0.999
    assert shares[3:].max() < 0.03


@pytest.mark.parametrize(
    "name",
    [
        "phase_slope_index",
        "imaginary_coherency",
        "time_delay",
        "granger_causality",
        "region_connectivity",
        "interacting_sources",
        "windowed_phase_slope_index",
    ],
)
def test_estimators_warn_of_lines_near_their_band_only(disturbed, name):
    inst = disturbed.copy().crop(0, 70)
    if name.startswith("windowed"):
        inst = mne.make_fixed_length_epochs(inst, 4, preload=True, verbose="error")
    assert codes(getattr(mne_psi, name), inst, 9, 14).count("lines") == 1
    assert "lines" not in codes(getattr(mne_psi, name), inst, 20, 25)


def test_a_verdict_names_the_line_until_it_is_cleaned(disturbed):
    with pytest.warns(RuntimeWarning, match="a narrow line at 8.8 Hz"):
        verdict = mne_psi.assess_flow(disturbed, 8, 12)
    assert verdict.level != "brain"
    assert "a narrow line at 8.8 Hz" in str(verdict)
    cleaned, removed = clean_and_record(disturbed, False)
    assert removed["lines"] == [4.4, 8.8]
    verdict = mne_psi.assess_flow(cleaned, 8, 12)
    assert (verdict.level, verdict.direction) == ("brain", "front-to-back")


@pytest.mark.parametrize("as_epochs", [False, True])
def test_all_channels_lose_the_same_so_that_a_mixture_stays_one(disturbed, as_epochs):
    inst = disturbed.copy()
    mixture = inst.get_data([1, 2]).T @ [0.3, 0.9]
    inst.apply_function(lambda _: mixture, [0]).info["bads"] = inst.ch_names[:1]
    inst.annotations.append(50, 3, "BAD_mine")
    if as_epochs:
        inst = mne.make_fixed_length_epochs(inst, 4, preload=True, verbose="error")
    cleaned = mne_psi.clean(inst)
    data = np.moveaxis(cleaned.get_data([0, 1, 2]), -2, -1)
    np.testing.assert_allclose(data[..., 0], data[..., 1:] @ [0.3, 0.9], atol=1e-15)
    assert "lines" not in codes(mne_psi.phase_slope_index, cleaned, 3, 13)


def test_cleaning_leaves_samples_without_lines_as_they_are(rest):
    cleaned, removed = clean_and_record(rest, False)
    assert "lines" not in removed
    np.testing.assert_array_equal(cleaned.get_data(), rest.get_data())


def test_delays_are_not_fitted_to_lines(rest, monkeypatch):
    late = np.linspace(-0.004, 0.004, len(rest.ch_names))[:, None]
    raw = with_lines(rest, 4.4 * np.arange(3, 11), 0.5, late)
    assert timing.find_delays(raw) == {}
    monkeypatch.setattr(timing, "find_lines", lambda *args: ())
    assert timing.find_delays(raw)


def test_other_signals_may_be_periodic():
    raw = with_lines(make_raw(SITES[:3]), [10], 2)
    assert "lines" in codes(mne_psi.phase_slope_index, raw, 8, 12)
    raw.set_channel_types(dict.fromkeys(raw.ch_names, "misc"), on_unit_change="ignore")
    assert "lines" not in codes(mne_psi.phase_slope_index, raw, 8, 12, picks="all")


def test_real_interference_is_named_and_removed(data_dir):
    raw = mne_psi.read_recording(data_dir / "recordings/HS4EC.edf").pick(range(19))
    assert "lines" in codes(mne_psi.phase_slope_index, raw, 7.5, 12.5)
    cleaned, removed = clean_and_record(raw, False)
    for harmonic in 4.35 * np.arange(1, 4):
        assert np.abs(np.array(removed["lines"]) - harmonic).min() < 0.1
    assert "lines" not in codes(mne_psi.phase_slope_index, cleaned, 1, 45)
