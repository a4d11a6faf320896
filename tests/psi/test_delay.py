import mne
import numpy as np
import pytest
from independent import jackknife
from numpy.testing import assert_allclose, assert_array_equal

import mne_psi
from mne_psi import time_delay
from mne_psi.simulation.delays import delayed_pair


def delay_of(data, *band, **options):
    return time_delay(data, *(band or (5, 25)), sfreq=100, **options)


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize("delay", [0.0137, -0.08, 0.43])
def test_a_delay_of_any_length_and_polarity(rng, delay, polarity):
    data = delayed_pair(rng, "wide", delay, 2) * [[1], [polarity]]
    found = delay_of(data)
    assert found.value[0, 1, 0] == pytest.approx(delay, abs=0.001)
    assert_array_equal(found.value, -found.value.swapaxes(0, 1))
    assert_allclose(delay_of(data[:, ::-1]).value, -found.value, atol=1e-9)


@pytest.mark.parametrize("spectrum", ["peak", "box"])
def test_the_window_does_not_flatten_a_narrow_rhythm(rng, spectrum):
    found = delay_of(delayed_pair(rng, spectrum, 0.2, 30), 9, 11)
    assert found.value[0, 1, 0] == pytest.approx(0.2, rel=0.015)


def test_the_jackknife_equals_real_refits(rng):
    epochs = delayed_pair(rng, "wide", 0.1, 2, 48).reshape(2, -1, 400).swapaxes(0, 1)
    _, std, _ = jackknife(lambda x: delay_of(x).value[0, 1, 0], epochs)
    assert delay_of(epochs).std[0, 1, 0] == pytest.approx(std, rel=0.05)


@pytest.mark.parametrize(
    ("spectrum", "delay", "snr", "reason"),
    [
        ("wide", 0.1, 0, "coherence is too low"),
        ("wide", 0.7, 3, "longer than max_delay"),
        ("line", 0.1, 3, "another delay fits"),
        ("beat", 0.3, 3, "another delay fits"),
    ],
)
def test_no_number_where_the_data_fix_none(rng, spectrum, delay, snr, reason):
    data = delayed_pair(rng, spectrum, delay, snr)
    with pytest.warns(RuntimeWarning, match=reason):
        found = delay_of(data)
    assert np.isnan(found.value[0, 1, 0]) and found.z[0, 1, 0] == 0
    assert not found.significant().any()
    assert found.to_data_frame().reason.str.contains(reason).all()
    assert reason in " ".join(found.plot().axes[0].get_title().split())


def test_max_delay_is_the_remedy_that_it_is_said_to_be(rng):
    long = delay_of(delayed_pair(rng, "wide", 0.7, 3), max_delay=1)
    assert long.value[0, 1, 0] == pytest.approx(0.7, abs=0.002)
    beat = delay_of(delayed_pair(rng, "beat", 0.1, 3), max_delay=0.25)
    assert beat.value[0, 1, 0] == pytest.approx(0.1, abs=0.002)


def test_two_equal_echoes_give_no_delay(rng):
    x = rng.normal(size=12000)
    with pytest.warns(RuntimeWarning, match="another delay fits"):
        delay_of([x, np.roll(x, 20) + np.roll(x, -20)])


def test_mixing_is_warned_of(rng, raw):
    mixed = [[1, 0.9], [0.9, 1]] @ delayed_pair(rng, "wide", 0.02, 3)
    with pytest.warns(RuntimeWarning, match="mixing shrinks a delay"):
        assert abs(delay_of(mixed).value[0, 1, 0]) < 0.002
    with pytest.warns(RuntimeWarning, match="F3 and C3"):
        time_delay(raw, 7.5, 12.5, picks=["F3", "C3"])


def test_bands_pairs_files_and_plots(rng, tmp_path):
    x = rng.normal(size=12000)
    data = [np.roll(x, lag) + rng.normal(size=12000) for lag in (0, 25, 10)]
    raw = mne.io.RawArray(data, mne.create_info(list("abc"), 100.0, "misc"))
    found = time_delay(raw, [5, 20], [25, 45], picks="all", indices=(["c"], ["b"]))
    assert_allclose(found.value[2, 1], 0.15, atol=0.002)
    assert np.isnan(found.value[0, 1]).all()
    found.save(tmp_path / "a.nc")
    again = mne_psi.read_connectivity(tmp_path / "a.nc")
    assert again.to_data_frame().equals(found.to_data_frame())
    for pair, slope in (((), 0.15), (("b", "c"), -0.15)):
        axes = again.plot(*pair, band=(20, 45)).axes[0]
        assert axes.get_title().startswith("c leads b by 1")
        for points in (axes.lines[0].get_xydata(), axes.collections[-1].get_offsets()):
            assert np.polyfit(*points.T, 1)[0] == pytest.approx(slope, abs=0.003)
    with pytest.raises(ValueError, match="no pair"):
        found.plot("a", "b")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_delay": 200}, "It is in seconds"),
        ({"max_delay": -1}, "positive number"),
        ({"fmin": 10, "fmax": 10.5}, "at least 3 frequency bins"),
    ],
)
def test_bad_arguments(rng, options, message):
    with pytest.raises(ValueError, match=message):
        time_delay(rng.normal(size=(2, 6000)), sfreq=100, **options)
