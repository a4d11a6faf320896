"""Whether a study's recordings are all different, and all made in the same way."""

from collections import Counter
from collections.abc import Iterable, Iterator

import mne
import numpy as np
import pandas as pd

from ..._utils.arrays import Array
from ..._utils.messages import listing, warn
from ..._utils.significance import SIGNIFICANCE
from ..._utils.types import Recording
from ...channels.labels import read_labels, site_keys
from ...channels.reference import Reference
from ...checks.fingerprint_math import alike, fingerprint
from ...checks.fronts import disagreement
from ..across_people import Member
from ..measures import psi
from ..run_results import RecordingFacts
from .questions import Asked

_MOST_CHANNELS, _MOST_SECONDS = 8, 600


def describe_recording(inst: Recording) -> RecordingFacts:
    """Note what the checks need of a recording as it was read."""
    info = inst.info
    picks = mne.pick_types(info, meg=True, eeg=True, csd=True, exclude=())
    names = [inst.ch_names[x] for x in picks]
    has_site = [bool(label.site) for label in read_labels(names)]
    found = zip(site_keys(names), picks, has_site, strict=True)
    cap = dict(
        sorted((x, y) for x, y, is_site in found if is_site or not any(has_site))
    )
    shown, prints = list(cap)[:_MOST_CHANNELS], []
    if shown:
        own, length = [cap[x] for x in shown], round(_MOST_SECONDS * info["sfreq"])
        if isinstance(inst, mne.BaseEpochs):
            data = np.hstack(list(inst.get_data(own)))[:, :length]
        else:
            data = inst.get_data(own, stop=min(length, inst.n_times))
        prints = fingerprint(data, info["sfreq"])
    return RecordingFacts(
        sfreq=float(info["sfreq"]),
        highpass=float(info["highpass"]),
        lowpass=float(info["lowpass"]),
        sites=list(cap),
        fingerprint=dict(zip(shown, prints, strict=True)),
    )


def check_study(members: list[Member], planned: list[Asked]) -> None:
    """Warn of copies, and of recordings that were made in another way than the rest."""
    recordings = list({x.recording: x for x in members if x.is_scalp}.values())
    _warn_of_copies([x for x in recordings if "recording" in x.summary])
    _warn_of_turned_heads(members)
    table = pd.DataFrame(map(_set_up, recordings), [x.recording for x in recordings])
    for name, column in table.items():
        values = column.dropna()
        if values.nunique() > 1:
            warn(_difference(str(name), values, planned))


def _warn_of_copies(recordings: list[Member]) -> None:
    prints = [x.summary["recording"]["fingerprint"] for x in recordings]
    copies = [
        " and ".join(
            f"{recordings[x].recording} ({recordings[x].summary['source']})"
            for x in pair
        )
        for pair in alike(prints)
    ]
    if copies:
        warn(
            f"The same recording occurs twice: {'; '.join(copies[:8])}"
            f"{f'; and {len(copies) - 8} more pairs' * (len(copies) > 8)}. Every test "
            "counts it as two. Remove one of each pair, and run the study again."
        )


def _warn_of_turned_heads(members: list[Member]) -> None:
    """Compare the positions that the results were computed with."""
    heads = {
        x.recording: dict(zip(own.sites, own.positions, strict=True))
        for x in members
        if x.is_scalp and not x.part["difference_of"]
        if (own := x.subject(psi.MEASURE.result_file)).xy is not None
    }
    # A recording joins the first kind with whose first recording it agrees.
    kinds: list[list[str]] = []
    for name in heads:
        kind = next((x for x in kinds if not _clash(heads, x[0], name)), None)
        if kind is None:
            kinds.append(kind := [])
        kind.append(name)
    if len(kinds) > 1:
        usual, *others = sorted(kinds, key=len, reverse=True)
        warn(
            f"{_clash(heads, usual[0], others[0][0])}. These recordings differ from "
            f"the other {len(usual)}: {listing(x for kind in others for x in kind)}. "
            "If they have the same cap, directions are wrong in some of them. Correct "
            "the positions, or run the participant level again with one montage "
            "(--montage)."
        )


def _clash(heads: dict[str, dict[str, Array]], one: str, two: str) -> str | None:
    shared = [site for site in heads[one] if site in heads[two]]
    places = {x: np.array([heads[x][site] for site in shared]) for x in (one, two)}
    return disagreement(shared, places) if shared else None


def _set_up(member: Member) -> dict[str, object]:
    reference = Reference.from_text(member.part["reference"])
    found: dict[str, object] = {"reference": reference.family}
    if facts := member.summary.get("recording"):  # version 0.2 did not note them
        is_open = facts["lowpass"] >= 0.499 * facts["sfreq"]
        edges = [f"high-pass {facts['highpass']:.3g} Hz"] * bool(facts["highpass"])
        edges += [f"low-pass {facts['lowpass']:.3g} Hz"] * (not is_open)
        found["cap"] = frozenset(facts["sites"])
        found["sampling rate"] = f"{facts['sfreq']:.4g} Hz"
        found["stated filters"] = " and ".join(edges) or "none"
    return found


def _difference(name: str, values: pd.Series, planned: list[Asked]) -> str:
    (usual, count), *others = Counter(values).most_common()
    odd = (
        f"{_shown(x, usual)} in {listing(values.index[values == x], 4)}"
        for x, _ in others[:4]
    )
    text = (
        f"The recordings differ in their {name}: {_shown(usual, usual)} in {count} of "
        f"them, but {'; '.join(odd)}{' and others' * (len(others) > 4)}."
    )
    if linked := list(dict.fromkeys(_goes_with(values, planned))):
        text += (
            f" This goes with {' and with '.join(linked)}, so a difference in flow may "
            "come from the equipment and not from the brain."
        )
    if name == "reference":
        text += " A test under one reference counts only the people who have it."
    return text


def _shown(value: object, usual: object) -> str:
    if not (isinstance(value, frozenset) and isinstance(usual, frozenset)):
        return str(value)
    changes = {"without": usual - value, "with": value - usual}
    details = [f"{x} {listing(sorted(y), 3)}" for x, y in changes.items() if y]
    return f"{len(value)} sites" + f" ({', '.join(details)})" * bool(details)


def _goes_with(values: pd.Series, planned: Iterable[Asked]) -> Iterator[str]:
    """Name the compared things on which a property depends more than by chance."""
    from scipy.stats import chi2_contingency  # slow to import

    for asked in planned:
        design, predictor = asked.design, asked.design.predictor
        if not design.is_comparison or asked.is_implied:
            continue
        if predictor is not None and predictor.dtype.kind == "f":
            predictor = predictor > predictor.median()
        cases = pd.DataFrame(
            {
                (
                    x.participant,
                    place if predictor is None else predictor[x.participant],
                    values[x.recording],
                )
                for place, side in enumerate(asked.sides)
                for x in side
                if x.recording in values
            }
        )
        if len(cases):
            counts = pd.crosstab(cases[1].astype(str), cases[2].factorize()[0])
            if chi2_contingency(counts, correction=False).pvalue < SIGNIFICANCE:
                yield "the condition" if predictor is None else f"'{predictor.name}'"
