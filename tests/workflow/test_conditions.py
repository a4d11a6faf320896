"""Several bands and conditions give what separate calls give."""

import json
import re

import mne
import numpy as np
import pandas as pd
import pytest
from independent import delayed_chain
from numpy.testing import assert_allclose

import mne_psi
from mne_psi import analyze, phase_slope_index
from mne_psi.cli import main

SITES = ["Fz", "Cz", "Pz"]
QUICK = dict(fmin=10, fmax=20, reference=None, measures="psi")
NUMBERS = ["fmin", "fmax", "value", "std", "z", "pvalue"]


@pytest.fixture(params=[0, 777])
def chain(request, rng):
    data = 1e-5 * delayed_chain(rng, 1, 3, 12000)[0]
    info = mne.create_info(SITES, 100.0, "eeg")
    return mne.io.RawArray(data, info, first_samp=request.param)


def annotate(raw, onsets, durations, texts):
    return raw.set_annotations(mne.Annotations(onsets, durations, texts))


def psi_of(raw, starts, seconds):
    data = raw.get_data()
    epochs = [data[:, round(100 * x) :][:, : round(100 * seconds)] for x in starts]
    return phase_slope_index(epochs, 10, 20, sfreq=100)


@pytest.mark.filterwarnings("ignore:Artefacts dominate")
def test_two_real_recordings_joined_give_what_separate_calls_give(data_dir, tmp_path):
    names = {"closed": "HS2EC.edf", "open": "HS2EO.edf"}
    raws = {x: mne.io.read_raw(data_dir / "recordings" / y) for x, y in names.items()}
    shared = [x for x in raws["closed"].ch_names if x in raws["open"].ch_names]
    parts = [
        annotate(raw.copy().pick(shared).load_data(), 0, raw.duration, name)
        for name, raw in raws.items()
    ]
    mne.concatenate_raws(parts).save(tmp_path / "a_raw.fif", fmt="double")
    flags = "--band theta --band alpha --band 13 30 --conditions closed open"
    flags += " --measures granger --sensitivity 0"
    assert (
        main(["run", str(tmp_path / "a_raw.fif"), str(tmp_path), *flags.split()]) == 0
    )

    found = pd.read_csv(tmp_path / "findings.tsv", sep="\t")
    assert list(found) == [
        "condition",
        "band",
        *NUMBERS[:2],
        "measure",
        "quantity",
        *NUMBERS[2:],
    ]
    assert not found.duplicated(["condition", "band", "measure", "quantity"]).any()
    for band, edges in {
        "theta": (4, 8),
        "alpha": (7.5, 12.5),
        "13-30": (13, 30),
    }.items():
        rows = {x: y for x, y in found[found.band == band].groupby("condition")}
        for name, raw in raws.items():
            alone = analyze(
                raw, *edges, measures="granger", sensitivity=0, verbose="error"
            )
            assert rows[name].quantity.tolist() == alone.findings().quantity.tolist()
            assert_allclose(rows[name][NUMBERS], alone.findings()[NUMBERS], 1e-5, 1e-7)
            label = f"cond-{name}_band-{band.replace('-', 'to')}"
            saved = mne_psi.read_connectivity(tmp_path / f"{label}_psi.nc")
            assert saved.parameters == alone.psi.parameters
            assert_allclose(saved.z, alone.psi.z, atol=1e-6)
        measured = (rows[x] for x in (*names, "closed - open"))
        closed, opened, difference = (x[x.measure != "verdict"] for x in measured)
        assert_allclose(
            difference.value, closed.value - opened.value.values, atol=1e-12
        )
        assert_allclose(
            difference["std"], np.hypot(closed["std"], opened["std"].values)
        )
    summary = json.loads((tmp_path / "summary.json").read_text("utf-8"))
    assert (summary["format_version"], len(summary["parts"])) == (2, 9)


def test_bands_share_one_pass_over_the_data(chain, monkeypatch):
    from mne_psi._utils.spectra_math import SegmentTransform

    transform, passes = SegmentTransform.__call__, []
    monkeypatch.setattr(
        SegmentTransform, "__call__", lambda *x: passes.append(1) or transform(*x)
    )
    analysis = analyze(
        chain,
        bands=["delta", "Beta", "gamma"],
        reference=None,
        measures="psi",
        sensitivity=0,
    )
    assert len(passes) == 1
    edges = analysis.findings()[["band", "fmin", "fmax"]].drop_duplicates()
    assert edges.values.tolist() == [
        ["delta", 1, 4],
        ["beta", 13, 30],
        ["gamma", 30, 45],
    ]
    with pytest.raises(ValueError, match=r"select\(condition='all', band='delta'\)"):
        _ = analysis.psi
    with pytest.raises(ValueError, match="It has: 'delta', 'beta', 'gamma'"):
        analysis.select(band="alpha")


def test_stretches(chain):
    texts = ["A", "b/1", "a", "BAD", "c"]
    annotate(chain, [1, 30, 80, 85, 115], [29, 45, 30, 1, 5], texts)
    with pytest.warns(RuntimeWarning, match="'c' is left out. Too few epochs: 1 of"):
        analysis = analyze(chain, conditions=["a", "b", "c"], **QUICK)
    expected = {
        "a": psi_of(chain, [*range(1, 26, 4), 80, *range(86, 107, 4)], 4),
        "b": psi_of(chain, range(30, 71, 4), 4),
    }
    expected["a - b"] = expected["a"] - expected["b"]
    assert analysis.findings().condition.unique().tolist() == list(expected)
    for name, psi in expected.items():
        assert_allclose(analysis.select(condition=name).psi.z, psi.z)
    assert list(analysis.failures) == ["condition c"]
    assert analysis.select(condition="a").psi.dropped["seconds"] == pytest.approx(
        {"outside the condition": 61, "annotated bad": 1, "too short for an epoch": 2}
    )
    assert len(chain.annotations) == 5


def test_time_that_conditions_share_is_left_out(chain):
    annotate(chain, [0, 50, 0], [70, 70, 120], ["a", "b", "rest"])
    with pytest.warns(RuntimeWarning, match="'a' and 'b' share 20 s"):
        analysis = analyze(chain, conditions=["a", "b", "rest"], **QUICK)
    expected = psi_of(chain, range(0, 47, 4), 4) - psi_of(chain, range(70, 117, 4), 4)
    assert_allclose(analysis.select(condition="a - b").psi.z, expected.z)
    assert analysis.select(condition="rest").psi.n_epochs_used == 30


@pytest.mark.parametrize("is_cut", [False, True])
def test_windows_that_meet_the_other_condition_leave_both(chain, is_cut):
    cues = np.arange(2, 118, 4)
    responses = cues + np.where(np.arange(len(cues)) % 3, 2, 0.8)
    annotate(chain, [*cues, *responses], 0, np.repeat(["cue", "rt"], len(cues)))
    inst, window = chain, dict(tmin=-0.5, tmax=0.5)
    if is_cut:
        inst = mne.Epochs(chain, tmin=-0.5, tmax=0.49, baseline=None, preload=True)
        window = {}
    with pytest.warns(RuntimeWarning) as caught:
        analysis = analyze(inst, conditions=["cue", "rt"], **window, **QUICK)
    assert "10 of 29 epochs of 'cue' and 10 of 29" in str(caught[0].message)
    slow = responses - cues > 1
    expected = psi_of(chain, cues[slow] - 0.5, 1) - psi_of(
        chain, responses[slow] - 0.5, 1
    )
    assert_allclose(analysis.select(condition="cue - rt").psi.z, expected.z)


def test_windows_around_events(chain):
    # The first is too early, 10.5 overlaps 10, 20 meets a bad stretch, and some touch.
    go, stop = [0.1, 10, 10.5, 20, *np.arange(21.5, 45, 1.5)], np.arange(60, 100, 3.07)
    annotate(chain, [*go, *stop], 0, ["go"] * len(go) + ["stop"] * len(stop))
    chain.annotations.append(20.2 + chain.first_time, 0.1, "BAD")
    with pytest.raises(ValueError, match="mark instants.*tmin"):
        analyze(chain, conditions="go", **QUICK)
    with pytest.warns(RuntimeWarning) as caught:
        analysis = analyze(chain, conditions=["go", "stop"], tmin=-0.5, tmax=1, **QUICK)
    assert "1 of 19 windows" in str(caught[0].message)
    for name, onsets in (("go", [10, *go[4:]]), ("stop", stop)):
        expected = psi_of(chain, np.array(onsets) - 0.5, 1.5)
        assert_allclose(analysis.select(condition=name).psi.z, expected.z)


@pytest.mark.filterwarnings("ignore:The cond")
def test_events_count_at_the_recorded_rate_or_are_made_up(chain):
    events = mne.make_fixed_length_events(chain, duration=2)
    events[:, 2] = 1 + np.arange(60) % 2
    ids, both = dict(a=1, b=2), dict(conditions=["a", "b"], **QUICK)
    apart = mne.Epochs(chain, events, ids, 0, 1.99, baseline=None, preload=True)
    made_up = np.column_stack([np.arange(60), events[:, 1:]])
    for epochs in (
        mne.EpochsArray(apart.get_data(), apart.info, made_up, event_id=ids),
        apart.resample(150),
    ):
        assert analyze(epochs, **both).select(condition="a").psi.n_epochs_used == 30
    meeting = mne.Epochs(chain, events, ids, 0, 3, baseline=None, preload=True)
    with pytest.raises(ValueError, match="All its epochs share time"):
        analyze(meeting.resample(50), **both)


def test_labels_of_epochs(chain):
    events = mne.make_fixed_length_events(chain, duration=2)
    events[:, 2] = 1 + np.arange(60) % 3
    labels = {"tone/left": 1, "tone/right": 2, "flash": 3}
    epochs = mne.Epochs(chain, events, labels, 0, 1.99, baseline=None)
    analysis = analyze(epochs, conditions=["flash", "tone"], **QUICK)
    flash, tone = (phase_slope_index(epochs[x], 10, 20) for x in ("flash", "tone"))
    assert_allclose(analysis.select(condition="flash - tone").psi.z, (flash - tone).z)
    late = analyze(epochs, conditions="flash", tmin=1, tmax=2, **QUICK)
    assert_allclose(late.psi.z, psi_of(chain, range(5, 120, 6), 1).z)
    with pytest.warns(RuntimeWarning) as caught:
        nested = analyze(epochs, conditions=["tone", "left"], **QUICK)
    assert "'left' is left out. It shares data with 'tone'" in str(caught[0].message)
    assert_allclose(nested.psi.z, tone.z)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(conditions=["a", "x"]), "no condition 'x'. The recording has: 'a', 'b'."),
        (dict(conditions=["a", "b"]), "No condition can be analysed. In 'a', 'b': Too"),
        (dict(conditions=["a", "bad"]), "'bad' cannot be a condition"),
        (dict(conditions="a", tmin=1), "later tmax"),
        (dict(tmin=0, tmax=1), "Name the events"),
    ],
)
@pytest.mark.filterwarnings("ignore:The condition")
def test_conditions_that_cannot_work(chain, options, message):
    annotate(chain, [0, 10, 20], 5, ["a", "b", "BAD"])
    with pytest.raises(ValueError, match=message):
        analyze(chain, **QUICK, **options)


def test_any_names_get_files_of_their_own_and_stay_text(chain, tmp_path):
    names = ["<b>閉", "<B>開"]
    analyze(annotate(chain, [0, 60], 60, names), conditions=names, **QUICK).save(
        tmp_path
    )
    labels = sorted(path.name for path in tmp_path.glob("*psi.nc"))
    assert labels == ["cond-1bMinus2B_psi.nc", "cond-1b_psi.nc", "cond-2B_psi.nc"]
    html = (tmp_path / "report.html").read_text("utf-8")
    assert "&lt;b&gt;閉" in html and "<b>閉" not in html and "&amp;lt;b" not in html


def test_regions(raw):
    analysis = analyze(raw, 8, 12, measures="psi")
    found = analysis.findings().query("measure == 'psi'").set_index("quantity")
    for quantity, (senders, receivers) in {
        "frontal to occipital": ("Fp1 Fp2 F7 F3 Fz F4 F8", "O1 O2"),
        "central to temporal": ("C3 Cz C4", "T3 T4 T5 T6"),
        "right parietal to right occipital": ("P4", "O2"),
        "left frontal to right frontal": ("Fp1 F7 F3", "Fp2 F8 F4"),
        "left side to right side": (
            "Fp1 F7 F3 T7 C3 P7 P3 O1",
            "Fp2 F8 F4 T8 C4 P8 P4 O2",
        ),
    }.items():
        expected = analysis.psi.between(senders.split(), receivers.split())
        assert_allclose(found.loc[quantity, "value"], expected.value)
        assert_allclose(found.loc[quantity, "pvalue"], expected.pvalue)
    assert found.loc["frontal to occipital", "z"] > 2
    assert len(found) == 2 + 36 + 19


@pytest.mark.parametrize("montage", ["colin27_1005", "biosemi64"])
def test_every_site_has_a_region_also_without_its_name(montage):
    from mne_psi.channels.directions import region_pairs

    montage = mne.channels.make_standard_montage(montage)
    sites = [x for x in montage.ch_names if x not in ("A1", "A2", "M1", "M2")]
    info = mne.create_info(sites, 100.0, "eeg").set_montage(montage)

    def lobes():
        pairs = region_pairs(info)
        own = {
            x: y for names in pairs for x, y in zip(names, pairs[names], strict=True)
        }
        return {place: x for x, y in own.items() for place in y if " " not in x}

    named = lobes()
    assert len(named) == len(sites)
    assert [
        named[sites.index(x)] for x in ("FT7", "CPz", "AF3", "PO4", "P10", "P1")
    ] == [*("temporal", "central", "frontal", "occipital", "temporal", "parietal")]
    mne.rename_channels(info, {x: f"socket {i}" for i, x in enumerate(sites)})
    # Many 10-05 sites lie halfway between two regions, so only 10-10 sites count.
    counted = [i for i, x in enumerate(sites) if re.fullmatch(r"\D\D?(\d+|z)", x)]
    unnamed = lobes()
    assert np.mean([named[x] == unnamed[x] for x in counted]) > 0.9
