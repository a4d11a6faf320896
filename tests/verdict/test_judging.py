import json
import re
from dataclasses import replace

import h5py
import matplotlib.pyplot as plt
import mne
import numpy as np
import pandas as pd
import pytest
from heads import eeg_forward, meg_forward

import mne_psi
from mne_psi import assess_flow
from mne_psi._utils.messages import quotable
from mne_psi.core.base import contents
from mne_psi.core.inputs import open_epochs
from mne_psi.core.route import Axis
from mne_psi.simulation import random_anatomy, resting_eeg
from mne_psi.verdict.evidence import Evidence
from mne_psi.verdict.judging import judge, with_sensitivity
from mne_psi.workflow.measures.verdict import MEASURE

BAND = (8, 12)


def words(verdict):
    """Return the text, which must have one to three whole sentences."""
    sentences = re.split(r"(?<=\.) ", text := str(verdict))
    assert len(sentences) <= 3
    assert all(x[0].isupper() and x.endswith(".") for x in sentences)
    assert ("ctivity flows" in text) == (verdict.level == "brain")
    json.dumps(MEASURE.summary(verdict), allow_nan=False)
    return text


@pytest.fixture(scope="module")
def raw():
    return resting_eeg(duration=120, rng=0)


@pytest.fixture(scope="module")
def verdict(raw):
    return assess_flow(raw, *BAND)


@pytest.fixture(scope="module")
def scalp(raw):
    return list(mne_psi.check_reference(raw, *BAND).results.values())


@pytest.fixture(scope="module")
def sources(raw):
    return mne_psi.interacting_sources(raw, *BAND, method="joint")


@pytest.fixture(scope="module")
def backwards(raw):
    """The same recording, reversed in time."""
    return mne.io.RawArray(raw.get_data()[:, ::-1], raw.info)


def test_a_true_flow_is_found_and_turns_round_with_time(verdict, backwards):
    assert (verdict.level, verdict.direction) == ("brain", "front-to-back")
    assert words(verdict).startswith("Activity flows from front to back in the brain")
    reverse = assess_flow(backwards, *BAND)
    assert (reverse.level, reverse.direction) == ("brain", "back-to-front")
    assert "the one nearer the back leads" in words(reverse)
    np.testing.assert_allclose(reverse.evidence.z, -verdict.evidence.z, rtol=0.05)


def test_the_evidence_holds_the_measures_own_numbers(raw, verdict, scalp):
    table = verdict.evidence
    assert table.measure.tolist() == ["sources", "psi", "psi", "psi", "regions"]
    results = [*scalp, mne_psi.region_connectivity(raw, *BAND)]
    for row, result in zip(table[1:].itertuples(), results, strict=True):
        flow = result.flow("front-to-back")
        expected = [flow.value, flow.z, *flow.confidence_interval()]
        np.testing.assert_allclose(
            [row.value, row.z, row.low, row.high], np.ravel(expected)
        )
    assert ((table.low * table.high > 0) == (table.pvalue < 0.05)).all()
    corrected = np.minimum(3 * table.pvalue[1:4], 1)
    np.testing.assert_allclose(table.corrected_pvalue[1:4], corrected)
    pairs = verdict.channel_pairs
    assert len(pairs) == scalp[0].significant(0.05, "fdr").sum() // 2
    assert pairs.z[0] == scalp[0].z.max()
    assert f"{pairs.sender[0]} leads {pairs.receiver[0]}" in str(verdict)


@pytest.mark.parametrize(
    ("direction", "sign"), [("back-to-front", -1), ((0, -3), 1), ("left-to-right", 0)]
)
def test_the_answer_does_not_depend_on_which_way_is_asked(
    scalp, sources, direction, sign
):
    answer = judge(Evidence(scalp, sources), direction)
    if sign:
        assert answer.direction == "front-to-back"
        assert np.sign(answer.evidence.z[0]) == sign
    else:
        assert answer.level != "brain" and "front" not in words(answer)


@pytest.mark.parametrize(
    ("direction", "name"),
    [
        *((x, x) for x in ("front-to-back", "right-to-left", "left-to-right")),
        ((1, 1), "left-back-to-right-front"),
        ((1, -1), "left-front-to-right-back"),
        ((-0.1, 1), "back-to-front"),
    ],
)
def test_every_axis_has_a_name(direction, name):
    assert Axis.of(direction).direction(np.array([2.0])) == name
    assert Axis.of(direction).direction(np.array([2.0, -3.0])) == "both"


def test_independent_sources_give_nothing():
    answer = assess_flow(resting_eeg(None, duration=60, rng=1), *BAND)
    assert (answer.level, answer.direction) == ("none", None)
    assert "does not show that there is none" in words(answer)
    assert answer.evidence.note[0] == "No pair interacts."
    assert answer.origin[["pair", "share"]].to_numpy().tolist() == [["rest", 1]]
    assert answer.plot(show=False).axes[0].texts[0].get_text() == "no pair"
    with pytest.raises(ValueError, match="no pair of sources"):
        answer.plot_origin()
    table = pd.DataFrame(
        {"share": [0.1, 0.4, 0.4], "level": ["brain", "scalp", "brain"], "minutes": 1}
    )
    promised = with_sensitivity(answer, table.assign(found=[0.1, 0.2, 0.45]))
    assert re.search("40 % .* in the brain in 45 % of tries", words(promised))


def test_posterior_sources_without_delay_only_lead_on_the_scalp():
    answer = assess_flow(random_anatomy("posterior", rng=2).raw, 7.5, 12.5)
    assert answer.level == "scalp"
    assert "placed in the back half of the head" in words(answer)
    assert set(answer.origin["where"]) == {"back", ""}


def test_rough_places_are_called_so():
    raw = mne_psi.simulation.resting_eeg(rng=2)  # its frontal senders are misplaced
    answer = assess_flow(raw, 8, 13, source_method="pisa")
    table = answer.sources.to_data_frame()
    errors = table[["sender_y_std", "receiver_y_std"]].max(axis=1)
    np.testing.assert_allclose(answer.origin.place_error[:-1], errors)
    assert f"errors of up to {100 * errors.max():.0f} cm" in words(answer)


@pytest.mark.filterwarnings("ignore:An edge of the band")
def test_a_lead_must_hold_in_a_band_that_is_centred_on_the_pair():
    raw = random_anatomy("phase-locked", rng=19).raw
    assert mne_psi.interacting_sources(raw, 10, 15).flow("front-to-back").pvalue < 0.02
    answer = assess_flow(raw, 10, 15)
    assert answer.level != "brain" and "centred" in answer.evidence.note[0]


def test_references_that_contradict_each_other(scalp, backwards):
    csd = mne_psi.prepare(backwards, reference="csd")
    answer = judge(Evidence([scalp[0], mne_psi.phase_slope_index(csd, *BAND)]))
    assert (answer.level, answer.direction) == ("scalp", "both")
    assert "back electrodes lead under CSD, but front ones under linked" in words(
        answer
    )


def test_pairs_that_flow_against_each_other(scalp, sources):
    places = np.array([[[0, 0.06, 0], [0, -0.06, 0]], [[0, -0.06, 0], [0, 0.06, 0]]])
    pairs = contents(sources)
    pairs = replace(
        pairs,
        jackknife=replace(pairs.jackknife, value=8 * pairs.jackknife.std),
        positions=places,
        covariances=np.zeros((2, 2, 3, 3)),
        centred_z=np.full(2, np.inf),
    )
    answer = judge(Evidence(scalp, type(sources)(sources._record, pairs, None)))
    assert (answer.level, answer.direction) == ("brain", "both")
    assert "both ways" in words(answer)
    assert sorted(np.sign(answer.evidence.z[:2])) == [-1, 1]


def test_a_doubt_keeps_the_level_below_the_brain(raw, sources):
    doubt = quotable("channel-delays", "the channels are sampled in turn")
    epochs = open_epochs(mne_psi.prepare(raw, reference="csd"))
    doubted = replace(epochs.provenance, timing_issues=(doubt,))
    psi = mne_psi.phase_slope_index(replace(epochs, provenance=doubted), *BAND)
    answer = judge(Evidence([psi], sources))
    assert answer.level == "scalp" and doubt.message in answer.evidence.note[0]
    assert "cannot be trusted: the channels are sampled in turn." in words(answer)


def test_a_lead_on_the_scalp_quotes_only_the_sensitivity_of_the_brain(scalp):
    table = pd.DataFrame({"share": [0.4], "minutes": 1, "found": 0.5})
    for level in ("brain", "scalp"):
        answer = with_sensitivity(judge(Evidence(scalp)), table.assign(level=level))
        assert ("50 % of tries" in words(answer)) == (level == "brain")


def test_a_difference_is_at_most_on_the_scalp(scalp, backwards):
    others = mne_psi.check_reference(backwards, *BAND).results.values()
    sides = ("closed", "open")
    differences = [x - y for x, y in zip(scalp, others, strict=True)]
    answer = judge(Evidence(differences, sides=sides))
    assert (answer.level, answer.direction) == ("scalp", "front-to-back")
    assert words(answer).startswith("In 'closed', compared with 'open', ")
    assert set(answer.evidence.measure) == {"psi"}
    same = judge(Evidence([x - x for x in scalp], sides=sides))
    assert same.level == "none" and "no difference was found" in words(same)


def test_few_channels_tell_what_they_can(raw):
    answer = assess_flow(raw, *BAND, picks=["F3", "O1"])
    assert (answer.level, answer.direction) == ("scalp", "front-to-back")
    assert "at least 12 good channels, got 2" in words(answer)
    assert "no other to check it" in str(answer)
    row = assess_flow(raw, *BAND, picks=["Fp1", "Fp2"])
    assert row.direction is None and "hardly differ in position" in words(row)


def test_a_failure_that_the_verdict_does_not_name_is_warned_of(raw, monkeypatch):
    def fail(*args, **kwargs):
        raise MemoryError("Too large.")

    monkeypatch.setattr("mne_psi.verdict.evidence.region_connectivity", fail)
    with pytest.warns(RuntimeWarning, match="leaves out the regions. Too large."):
        answer = assess_flow(raw, *BAND)
    assert answer.level == "brain" and "regions" not in set(answer.evidence.measure)


def test_csd_has_no_sources(raw):
    answer = assess_flow(mne_psi.prepare(raw, reference="csd"), *BAND)
    assert answer.evidence.reference.tolist() == ["", "csd"]
    assert "sources need potentials" in words(answer)


def test_without_positions_only_pairs_of_channels_are_named(raw, tmp_path):
    answer = assess_flow(raw.get_data(["O1", "F3"]), *BAND, sfreq=raw.info["sfreq"])
    assert (answer.level, answer.direction) == ("scalp", None)
    assert "1 leads 0" in words(answer) and "have positions" in str(answer)
    assert answer.evidence.empty and answer.origin.empty
    with pytest.raises(ValueError, match="See channel_pairs"):
        answer.plot()
    answer.save(tmp_path / "verdict.nc")
    assert str(mne_psi.read_connectivity(tmp_path / "verdict.nc")) == str(answer)


def test_turned_positions_are_mended_or_give_no_direction(raw, verdict):
    turned = mne_psi.prepare(raw).pick("eeg")
    for channel in turned.info["chs"]:
        channel["loc"][:2] *= -1
    assert "contradict their labels" in Axis.of("front-to-back").obstacle(turned.info)
    with pytest.warns(RuntimeWarning, match="turned to agree with the labels"):
        answer = assess_flow(turned, *BAND)
    assert (answer.level, answer.direction) == (verdict.level, verdict.direction)


def test_meg_needs_its_head():
    raw = random_anatomy(forward=meg_forward(), rng=0).raw
    answer = assess_flow(raw, *BAND, forward=meg_forward())
    assert answer.level == "brain" and "electrodes" not in words(answer)
    assert len(answer.plot_origin(show=False).axes) == len(answer.origin) + 2
    with pytest.raises(ValueError, match="lacks the channels"):
        assess_flow(raw, *BAND, picks="mag", forward=eeg_forward())
    assert "MEG needs its own head model" in words(assess_flow(raw, *BAND, picks="mag"))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"direction": "up"}, "direction must be"),
        ({"fmin": [4, 8], "fmax": [8, 12]}, "one band"),
    ],
)
def test_bad_arguments(raw, arguments, message):
    with pytest.raises(ValueError, match=message):
        assess_flow(raw, **{"fmin": 8, "fmax": 12} | arguments)


@pytest.mark.parametrize("options", [{}, {"mode": "multitaper", "mt_bandwidth": 2}])
@pytest.mark.parametrize("name", [None, "average", "csd"])
def test_the_parts_sum_to_the_flow_and_to_the_map(raw, sources, options, name):
    referenced = mne_psi.prepare(raw, reference=name) if name else raw
    psi = mne_psi.phase_slope_index(referenced, *BAND, **options)
    answer = judge(Evidence([psi], sources, epochs=open_epochs(raw)))
    origin = answer.origin
    assert origin.share.sum() == pytest.approx(1)
    assert origin.value.sum() == pytest.approx(psi.flow("front-to-back").value[0])
    np.testing.assert_allclose(contents(answer).maps.sum(0), psi.net_flux().value[:, 0])
    if psi.flow("front-to-back").pvalue < 0.05:
        assert origin.share[origin["where"] == "front and back"].sum() > 0.7


@pytest.mark.filterwarnings("ignore:The epochs overlap")
def test_overlapping_epochs_against_a_scalp_electrode_are_split_too(raw):
    referenced = mne_psi.prepare(raw, reference=["Cz"])
    epochs = mne.make_fixed_length_epochs(referenced, 4, overlap=2, preload=True)
    answer = assess_flow(epochs, *BAND)
    clearest = answer.evidence.query("measure == 'psi'").sort_values("pvalue")
    assert answer.level == "brain" and len(answer.origin) > 1
    assert answer.origin.value.sum() == pytest.approx(clearest.value.iloc[0])


def test_a_file_gives_everything_back(verdict, tmp_path):
    verdict.save(path := tmp_path / "verdict.nc")
    read = mne_psi.read_connectivity(path)
    assert (str(read), repr(read)) == (str(verdict), repr(verdict))
    pd.testing.assert_frame_equal(read.to_data_frame(), verdict.to_data_frame())
    pd.testing.assert_frame_equal(read.origin, verdict.origin)
    pd.testing.assert_frame_equal(read.channel_pairs, verdict.channel_pairs)
    with h5py.File(path) as file:
        assert file["mne_psi"].attrs["format_version"] == 3
    points = [x.get_xdata()[0] for x in read.plot(show=False).axes[0].lines[:5]]
    np.testing.assert_allclose(points, verdict.evidence.z)
    titles = [x.get_title() for x in read.plot_origin(show=False).axes]
    assert f"{100 * verdict.origin.share[0]:.0f} %" in titles[1]
    plt.close("all")
