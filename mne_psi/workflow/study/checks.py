"""What the checks of a study need to know of its recordings."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import mne
import numpy as np
import pandas as pd

from ..._utils.messages import Finding, warn
from ..._utils.types import Recording
from ...channels.labels import read_labels, site_keys
from ...channels.reference import Reference
from ...checks.balance import check_dominance
from ...checks.recordings import check_copies, check_heads, check_setup, fingerprint
from ...checks.spectra import Power, check_spectra
from ..across_people import Member
from ..measures import psi
from ..measures.spectra import power_in
from ..methods import stated_filters
from ..run_results import WHOLE, RecordingFacts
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
    known = [x for x in recordings if "recording" in x.summary]
    names = [f"{x.recording} ({x.summary['source']})" for x in known]
    warn(*check_copies(names, [x.summary["recording"]["fingerprint"] for x in known]))
    heads = {  # the positions that the results were computed with
        x.recording: dict(zip(own.sites, own.positions, strict=True))
        for x in members
        if x.is_scalp and not x.part["difference_of"]
        if (own := x.subject(psi.MEASURE.result_file)).xy is not None
    }
    warn(*check_heads(heads))
    table = pd.DataFrame(map(_set_up, recordings), [x.recording for x in recordings])
    for name, column in table.items():
        values = column.dropna()
        warn(*check_setup(str(name), values, _cross_tables(values, planned)))
    counts: dict[tuple[str | None, str], dict[str, int]] = {}
    for x in members:
        is_limited = x.summary["settings"].get("min_epochs")
        if x.is_scalp and not (x.part["difference_of"] or is_limited):
            key = x.entities.get("task"), "" if x.condition == WHOLE else x.condition
            counts.setdefault(key, {})[x.recording] = x.part["n_epochs"]
    for (_, condition), n_epochs in counts.items():
        warn(*check_dominance(n_epochs, condition))


def unequal_spectra(asked: Asked) -> list[Finding]:
    """Find filters or interference that go with a question's conditions or groups."""
    design, found = asked.design, []
    if design.conditions:
        sides = zip(design.conditions, asked.sides, strict=True)
        found += check_spectra({f"'{name}'": _spectra(own) for name, own in sides})
    if (column := design.predictor) is None:
        return found
    if column.dtype.kind == "f":
        high, low = (f"people with {x} {column.name}" for x in ("higher", "lower"))
        groups = (column > column.median()).map({True: high, False: low})
    else:
        groups = column.astype(str).map("'{}'".format)
    by_side = [  # of an interaction, one cell may be unlike the others
        check_spectra(
            {
                name: [x for x in spectra if groups[x.participant] == name]
                for name in groups.unique()
            }
        )
        for spectra in map(_spectra, asked.sides)
    ]
    if not design.conditions:
        return [x for own in by_side for x in own]
    clauses = [{x.clause for x in own} for own in by_side]
    for finding in (x for own in by_side for x in own):
        named = zip(design.conditions, clauses, strict=True)
        where = " and in ".join(f"'{x}'" for x, own in named if finding.clause in own)
        found.append(replace(finding, clause=f"in {where}, {finding.clause}"))
    return found


def _spectra(members: list[Member]) -> list[Power]:
    """List the spectra of those who have one, as versions up to 0.3 kept none."""
    kept = ((x, power_in(x.measured)) for x in members)
    return [Power(x.participant, x.recording, *own[0]) for x, own in kept if own]


def _set_up(member: Member) -> dict[str, object]:
    reference = Reference.from_text(member.part["reference"])
    found: dict[str, object] = {"reference": reference.family}
    if facts := member.summary.get("recording"):  # version 0.2 did not note them
        found["cap"] = frozenset(facts["sites"])
        found["sampling rate"] = f"{facts['sfreq']:.4g} Hz"
        found["stated filters"] = stated_filters(
            facts["sfreq"], facts["highpass"], facts["lowpass"]
        )
    return found


def _cross_tables(
    values: pd.Series, planned: Iterable[Asked]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Count, for each comparison, the people of each side who have each value."""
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
            yield (
                "the condition" if predictor is None else f"'{predictor.name}'",
                counts,
            )
