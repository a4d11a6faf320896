"""Interacting sources, and what they share with the regions."""

from dataclasses import replace
from functools import partial

import mne
import numpy as np
import pytest
from heads import eeg_forward, meg_forward

import mne_psi
from mne_psi.core.base import contents
from mne_psi.simulation import random_anatomy
from mne_psi.sources.pairs_math import phase_slopes

SOURCES = partial(mne_psi.interacting_sources, fmin=7.5, fmax=12.5)
REGIONS = partial(mne_psi.region_connectivity, fmin=7.5, fmax=12.5)
both = pytest.mark.parametrize("estimate", [SOURCES, REGIONS], ids=["pairs", "regions"])


@pytest.fixture(scope="module")
def truth():
    return random_anatomy(rng=6)  # a clear pair; in a third of the anatomies it is not


@pytest.fixture
def eeg(truth):
    return truth.raw.copy()


@pytest.fixture(scope="module")
def sources(truth):
    return SOURCES(truth.raw)


def flow(result):
    return result.flow("front-to-back").z[0]


def with_data(raw, data):
    return mne.io.RawArray(data, raw.info)


def with_error(sources, error):
    """Give the offset of a pair's sources this error in every direction."""
    covariances = error**2 / 2 * np.tile(np.eye(3), (1, 2, 1, 1))
    pairs = replace(contents(sources), covariances=covariances)
    freqs = np.arange(pairs.coherency.shape[1])
    return type(sources)(sources._record, pairs, freqs)


def test_the_sender_comes_first_at_its_true_place(truth, sources):
    assert sources.n_pairs == 1 and sources.interaction_pvalue == [0.001]
    assert 3 < flow(sources) <= sources.z[0] + 1e-9
    assert sources.flow("back-to-front").z == -flow(sources)
    assert np.linalg.norm(sources.positions - truth.positions, axis=-1).max() < 0.025
    for found, true in zip(sources.patterns[0], truth.patterns[0, :, :19], strict=True):
        assert abs(np.corrcoef(found, true)[0, 1]) > 0.95
        assert found.max() == 1 and found.sum() == pytest.approx(0, abs=1e-9)


def test_two_pairs():
    truth = random_anatomy("two-pairs", rng=3)
    found = SOURCES(truth.raw)
    assert found.n_pairs == 2 and flow(found) > 3
    assert np.linalg.norm(found.positions[0] - truth.positions[1], axis=-1).max() < 0.03


def test_spca_is_pisa_for_one_pair(eeg, sources):
    assert SOURCES(eeg, method="spca").z == pytest.approx(sources.z)


def test_a_pair_side_by_side_claims_nothing_from_front_to_back():
    truth = random_anatomy("side-by-side", duration=240, rng=4)
    found = SOURCES(truth.raw)
    along = found.flow("front-to-back")
    assert found.z[0] > 2 and along.z == 0 and along.pvalue == 1
    towards_left = np.sign(np.subtract(*truth.positions[0, :, 0]))
    assert towards_left * found.flow("right-to-left").z > 2


def test_a_forced_pair_of_independent_sources_keeps_the_level():
    """Fitted and tested on the same epochs, z would spread by about 1.35."""
    raws = (random_anatomy(None, duration=60, sfreq=40, rng=x).raw for x in range(50))
    found = [SOURCES(raw, n_pairs=1) for raw in raws]
    assert np.sqrt(np.mean([x.z[0] ** 2 for x in found])) < 1.1
    assert sum(x.interaction_pvalue[0] < 0.05 for x in found) <= 6


@both
def test_no_reference_matters(eeg, estimate):
    expected = estimate(eeg)
    others = [mne_psi.prepare(eeg, reference=x) for x in ("average", ["Cz"])]
    others.append(eeg.copy().set_eeg_reference(["Pz"]))
    others.append(eeg.copy().set_eeg_reference(projection=True).apply_proj())
    for other in others:
        result = estimate(other)
        np.testing.assert_allclose(result.z, expected.z, rtol=0, atol=1e-6)
        assert result.dropped["channels"] == expected.dropped["channels"]


@both
def test_scale_order_and_repetition_change_nothing(eeg, estimate):
    expected = estimate(eeg).z
    np.testing.assert_array_equal(estimate(eeg).z, expected)
    other = with_data(eeg, -1e6 * eeg.get_data()).reorder_channels(eeg.ch_names[::-1])
    np.testing.assert_allclose(estimate(other).z, expected, atol=1e-6)


@both
def test_reversing_time_reverses_the_flow(eeg, estimate):
    eeg.crop(0, 160, include_tmax=False)  # 40 epochs make the same folds either way
    forward, backward = estimate(eeg), estimate(with_data(eeg, eeg.get_data()[:, ::-1]))
    assert flow(forward) > 2
    assert flow(backward) == pytest.approx(-flow(forward))


@both
def test_bad_interpolated_and_cleaned_channels(eeg, estimate):
    eeg.pick("eeg").set_montage("colin27_1020").info["bads"] = ["Cz", "F8"]
    assert flow(estimate(eeg)) > 2
    eeg.interpolate_bads()
    assert flow(estimate(eeg)) > 2
    eeg.filter(1, None)
    ica = mne.preprocessing.ICA(12, method="picard", rng=0, max_iter=5)
    with mne.use_log_level("error"), pytest.warns(UserWarning, match="converge"):
        ica.fit(eeg, decim=5)
    assert flow(estimate(ica.apply(eeg, exclude=[10, 11]))) > 2


@pytest.mark.parametrize("overlap", [2, 3])
def test_overlapping_epochs_give_what_the_raw_gives(eeg, sources, overlap):
    epochs = mne.make_fixed_length_epochs(eeg, 4, overlap=overlap, preload=True)
    for inst in (epochs, mne.EpochsArray(epochs.get_data(), epochs.info)):
        with pytest.warns(RuntimeWarning, match="sources use only epochs that do not"):
            found = SOURCES(inst)
        np.testing.assert_allclose(found.z, sources.z)
        assert len(found.dropped["epochs"]) == len(epochs) - 45


@both
@pytest.mark.parametrize(("seconds", "count"), [(24, 6), (38, 9), (40, 10)])
def test_ten_epochs_are_counted_without_their_overlap(eeg, estimate, seconds, count):
    eeg.crop(0, seconds, include_tmax=False)
    epochs = mne.make_fixed_length_epochs(eeg, 4, overlap=2, preload=True)
    if count == 10:
        assert len(estimate(epochs, verbose="error").selection) >= 10
    else:
        with pytest.raises(ValueError, match=f"got {count}.*cut shorter epochs"):
            estimate(epochs, verbose="error")


@pytest.mark.parametrize("error", [0.001, 0.02, 0.05])
def test_flow_is_no_surer_than_the_places(sources, error):
    blurred = with_error(sources, error)
    ahead = np.subtract(*sources.positions[0, :, 1])
    assert flow(blurred) == pytest.approx(min(sources.z[0], ahead / error))
    assert blurred.flow("front-to-back").value == sources.flow("front-to-back").value


def test_two_seconds_of_real_eeg_do_not_make_a_finding(data_dir):
    """The places of its strongest flow differ by about 3 cm, with an error of 2."""
    path = data_dir / "bids-eegmat/sub-23/eeg/sub-23_task-rest_eeg.edf"
    raw = mne_psi.prepare(mne_psi.read_recording(path), reference="average")
    for start in (0, 2):
        found = mne_psi.interacting_sources(raw.copy().crop(start), 8, 13)
        assert found.z.max() > 8 and abs(flow(found)) < 2


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_fits_that_disagree_do_not_make_a_sender(data_dir):
    """The jackknife alone gives the first pair z = 3.8 in one of these orders."""
    raw = mne_psi.clean(mne_psi.read_recording(data_dir / "recordings/HS2EC.edf"))
    raw = mne_psi.prepare(raw, reference="average")
    epochs = mne.make_fixed_length_epochs(raw, 4, preload=True)
    for seed in range(5):
        order = np.random.default_rng(seed).permutation(len(epochs))
        assert mne_psi.interacting_sources(epochs[order], 8, 13).pvalue[0] > 0.05


def test_the_slopes_of_a_fit_are_the_psi_of_its_signals(eeg, rng):
    epochs = mne.make_fixed_length_epochs(eeg, 1).get_data("eeg")
    filters = rng.normal(size=(epochs.shape[1], 4))
    signals = filters.T @ epochs
    sfreq = eeg.info["sfreq"]
    centred = epochs - epochs.mean(axis=-1, keepdims=True)
    window = np.hanning(epochs.shape[-1] + 2)[1:-1]
    spectra = np.fft.rfft(centred * window)[..., 8:13]
    cross = np.einsum("eif,ejf->fij", spectra, spectra.conj())
    psi = mne_psi.phase_slope_index(signals, 8, 12, sfreq=sfreq, segment_duration=1)
    expected = psi.value[[0, 2], [1, 3], 0]
    assert phase_slopes(filters[None], cross)[0] == pytest.approx(expected)


def test_time_courses_refuse_a_channel_that_missed_the_new_reference(eeg):
    eeg.set_channel_types({"M1": "eeg", "M2": "eeg"}, on_unit_change="ignore")
    found = SOURCES(eeg, verbose="error")
    with pytest.raises(ValueError, match="need M1, M2.*set aside"):
        found.get_sources(mne_psi.prepare(eeg, reference="average"))


@pytest.mark.parametrize("picks", ["mag", None])
def test_meg_with_its_own_head(picks):
    truth = random_anatomy(forward=meg_forward(), duration=120, rng=6)
    found = SOURCES(truth.raw, forward=meg_forward(), picks=picks)
    assert flow(found) > 2 and found.parameters["head"] == "forward"
    assert np.linalg.norm(found.positions[0] - truth.positions[0], axis=-1).max() < 0.03
    assert len(found.plot(show=False).axes) == 5 * found.n_pairs
    with pytest.raises(ValueError, match="MEG needs its own head model"):
        SOURCES(truth.raw, picks=picks)


def test_a_head_with_fixed_orientations():
    fixed = mne.convert_forward_solution(eeg_forward(), force_fixed=True)
    truth = random_anatomy(forward=fixed, duration=120, rng=6)
    assert flow(SOURCES(truth.raw, forward=fixed)) > 2


def test_time_courses_go_into_every_estimator(eeg, sources):
    eeg.crop(10).set_annotations(mne.Annotations(8, 4, "BAD_blink"))
    courses = sources.get_sources(eeg)
    assert courses.ch_names == ["sender 1", "receiver 1"]
    granger = mne_psi.granger_causality(courses, 8, 13, time_reversed=True)
    assert granger.z[0, 1, 0] > 2 and flow(granger) > 2
    on_scalp = mne_psi.phase_slope_index(eeg, 8, 12)
    np.testing.assert_array_equal(
        granger._record.provenance.onsets, on_scalp._record.provenance.onsets
    )
    against_cz = mne_psi.prepare(eeg, reference=["Cz"]).drop_channels("Cz")
    expected = courses.get_data()
    np.testing.assert_allclose(
        sources.get_sources(against_cz)[:][0], expected, atol=1e-15
    )
    epochs = sources.get_sources(mne.make_fixed_length_epochs(eeg, 4))
    np.testing.assert_allclose(epochs.get_data()[0], expected[:, :400], atol=1e-15)
    assert 2 not in epochs.selection
    with pytest.raises(ValueError, match="The filters need O1"):
        sources.get_sources(eeg.drop_channels("O1"))


@pytest.mark.parametrize("scenario", ["front-to-back", None])
def test_file_table_and_plot(tmp_path, scenario):
    found = SOURCES(random_anatomy(scenario, duration=120, rng=6).raw)
    found.save(tmp_path / "sources.nc")
    read = mne_psi.read_connectivity(tmp_path / "sources.nc")
    assert read.to_data_frame().equals(found.to_data_frame())
    assert flow(read) == flow(found) and repr(read) == repr(found)
    assert len(read.to_data_frame()) == len(read.z) == (scenario is not None)
    assert len(read.plot(show=False).axes) == (5 if scenario else 1)
    if scenario is None:
        assert flow(read) == 0 and read.patterns.shape == (0, 2, 19)
        assert read.confidence_interval()[0].shape == read.pvalue.shape == (0,)


def test_the_plot_has_the_sender_in_front_and_an_arrow_only_if_significant(sources):
    sender, _, _, above, side = sources.plot(show=False).axes
    assert sender.get_title() == "Sender"
    for axes, axis in ((above, 1), (side, 0)):
        arrow = axes.texts[-1] if axes is side else axes.texts[2]
        assert arrow.xyann[axis] > arrow.xy[axis] + 0.4
    unsure = SOURCES(random_anatomy("phase-locked", duration=120, rng=6).raw)
    assert unsure.plot(show=False).axes[0].get_title() == "Source A"


def test_an_arrow_needs_places_that_differ_in_three_dimensions(sources):
    distance = np.linalg.norm(np.subtract(*sources.positions[0]))
    # The square root of the 95th percentile of chi-squared with 3 degrees is 2.795.
    sure, vague = (
        with_error(sources, distance / z).plot().axes[0] for z in (2.8, 2.79)
    )
    assert (sure.get_title(), vague.get_title()) == ("Sender", "Source A")
    assert "the places may be the same (p = 0.051)" in vague.texts[0].get_text()


@pytest.mark.parametrize(("z", "counts"), [(0.99, False), (1.01, True)])
def test_a_pair_counts_in_a_flow_beyond_one_error(sources, z, counts):
    ahead = np.subtract(*sources.positions[0, :, 1])
    assert flow(with_error(sources, ahead / z)) == pytest.approx(z * counts)


def _without_positions(raw):
    info = mne.create_info([f"E{x}" for x in range(19)], 100.0, "eeg")
    return mne.io.RawArray(raw.get_data("eeg"), info)


def _bipolar(raw):
    names = raw.ch_names[:19]
    return mne.set_bipolar_reference(raw, names[:-1], names[1:], drop_refs=True)


def _low_rank(raw):
    return with_data(raw, np.random.default_rng(0).normal(size=(21, 5)) @ raw[:5][0])


@both
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda raw: raw.pick(range(8)), "at least 12 good channels"),
        (lambda raw: raw.pick(range(13)), "cover too little.*O1"),
        (lambda raw: raw.crop(0, 30), "at least 10 epochs"),
        (lambda raw: mne_psi.prepare(raw, reference="csd"), "need potentials"),
        (_without_positions, "needs channel positions"),
        (_bipolar, "bipolar"),
        (_low_rank, "independent signals"),
    ],
)
def test_bad_recordings(eeg, estimate, spoil, message):
    with pytest.raises(ValueError, match=message):
        estimate(spoil(eeg), verbose="error")


@both
def test_bad_arguments(eeg, estimate):
    other = mne.pick_channels_forward(eeg_forward(), exclude=["O1"])
    with pytest.raises(ValueError, match="lacks the channels O1"):
        estimate(eeg, forward=other)
    with pytest.raises(TypeError, match="forward must be"):
        estimate(eeg, forward="head-fwd.fif")
    with pytest.raises(ValueError, match="one band"):
        estimate(eeg, fmin=[4, 8], fmax=[8, 12])
    with pytest.raises(ValueError, match="method must be"):
        estimate(eeg, method="music")
    with pytest.raises(TypeError, match="Raw or Epochs"):
        estimate(eeg.get_data())


def test_too_many_pairs(eeg):
    with pytest.raises(ValueError, match="at most 6 pairs"):
        SOURCES(eeg, n_pairs=7)
    assert SOURCES(eeg, n_pairs=3).interaction_pvalue[1:].min() > 0.05
