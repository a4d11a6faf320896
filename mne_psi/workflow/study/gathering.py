"""Reading the participant level's results back."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import nan
from pathlib import Path
from typing import cast

import numpy as np
import pandas as pd

from ..._utils.messages import listing, one_line, option, warn
from ..._utils.types import Json
from ..._utils.writing import NOT_AVAILABLE, as_text
from ...channels.positions import INTRACRANIAL_TYPES
from ...core.route import ChannelSets, Route
from ...stats.summaries import common_info
from ..across_people import Member
from ..bands import Band
from ..measures import ALL_MEASURES, psi
from ..outputs import FINDINGS, REPORT
from ..run_results import WHOLE, BandSummary, Summary
from ..settings import Settings
from ..summary import NO_BAND, NUMBERS, tabulate
from .dataset import Entry
from .derivative import Outputs
from .saved_run import file_finder
from .upgrades import (
    findings_of_first_release,
    parts_of,
    references_of_first_release,
    with_warning_codes,
)

_PART_NAMES = {"cond": "condition", "band": "band"}


def gather(
    entries: list[Entry], folder: Path, desc: str | None, route: Route | None = None
) -> tuple[list[Member], dict[str, str]]:
    """Return the current results, and why each other recording has none.

    Without a ``route``, each tests the flow for which it was analysed.
    """
    members: list[Member] = []
    left_out = {}
    for entry in entries:
        if entry.why_skipped:
            left_out[entry.name] = entry.why_skipped
            continue
        try:
            members += _current_members(Outputs(folder, desc, entry=entry), route)
        except (OSError, ValueError, KeyError) as error:
            left_out[entry.name] = one_line(error)
    if not members:
        name, cause = next(iter(left_out.items()))
        raise ValueError(
            f"{folder} holds no results for these recordings. Run the participant "
            f"level first. The cause for {name} is: {cause}"
        )
    if left_out:
        warn(
            "These recordings are left out, because they have no current result: "
            f"{listing(left_out)}. The report gives the cause for each."
        )
    return members, left_out


def check_settings(members: list[Member], asked: Settings) -> Json:
    """Return the settings that all must share; the others repair single recordings."""
    made = {x.recording: asked.completed(x.summary["settings"]) for x in members}
    (first, settings), wanted = next(iter(made.items())), asked.describe()
    for name in asked.shared_names:
        used = settings[name]
        if asked.is_required(name) and wanted[name] != used:
            raise ValueError(
                f"The results were made with {name} {used}, not {wanted[name]}. Run "
                "the participant level with these flags first."
            )
        for recording, own in made.items():
            if own[name] != used:
                raise ValueError(
                    f"The results were made with different parameters: {name} is "
                    f"{used} for {first} and {own[name]} for {recording}. Run the "
                    "participant level again for all, with the same flags."
                )
    if len(versions := {x.summary["mne_psi_version"] for x in members}) > 1:
        warn(
            "The results come from several versions of mne-psi: "
            f"{listing(sorted(versions))}."
        )
    return {name: settings[name] for name in asked.shared_names}


def _current_members(outputs: Outputs, route: Route | None) -> list[Member]:
    """Read one recording's results, or raise the reason why they cannot be used."""
    summary, desc = outputs.summary(), outputs.desc
    if failure := outputs.failure():
        raise ValueError(failure)
    if summary is None:
        label = f"with the label {desc}" if desc else "without a label (--desc)"
        raise ValueError(f"It has not been analysed {label}, or its files are damaged.")
    if summary["source_sha256"] != outputs.entry.checksum():
        raise ValueError("It has changed since it was analysed.")
    return list(read_members(outputs, summary, route))


def read_members(
    outputs: Outputs, summary: Json, route: Route | None = None
) -> Iterator[Member]:
    """Yield each condition and band of a recording, whatever version analysed it."""
    summary = with_warning_codes(summary)
    made_for = Route.described(summary["settings"])
    route = route or made_for
    entry, parts = outputs.entry, parts_of(summary)
    is_first_release = not any(name.endswith(FINDINGS) for name in summary["files"])
    table = (
        findings_of_first_release(parts[0], outputs.path)
        if is_first_release
        else _read_findings(outputs.path(FINDINGS))
    )
    for part in parts:
        bands = [part["band"], *([NO_BAND] if part["band"] == parts[0]["band"] else [])]
        is_own = table["condition"].eq(as_text(part["condition"]))
        own_condition = part["condition"] if "cond" in part["entities"] else None
        member = Member(
            entry.participant,
            entry.name,
            entry.entities | part["entities"],
            entry.names | {x: part[_PART_NAMES[x]] for x in part["entities"]},
            ", ".join(filter(None, [entry.condition, own_condition])) or WHOLE,
            cast(Summary, summary),
            cast(BandSummary, part),
            part,
            table[is_own & table["band"].isin(bands)],
            partial(outputs.path, entities=part["entities"]),
            outputs.path(REPORT),
            is_scalp=entry.folder.name == "eeg",
            route=route,
        )
        if route != made_for:
            member = replace(member, findings=_with_rows_of_route(member, outputs))
        # Read now, as a damaged file must cost this recording alone.
        if member.is_scalp and not part["difference_of"]:
            own = member.subject(psi.MEASURE.result_file)
            if is_first_release:
                member.subjects.update(references_of_first_release(part, own, route))
            is_inside = set(own.types) <= set(INTRACRANIAL_TYPES)
            has_route = not np.isnan(own.value["front_to_back"]).all()
            member = replace(member, is_scalp=not is_inside, has_route=has_route)
        yield member


def _with_rows_of_route(member: Member, outputs: Outputs) -> pd.DataFrame:
    """Add to a recording's findings the flow of a later question, from its results."""
    part = member.part
    results: dict[str, object] = {}
    find = file_finder(outputs, member.summary, part, has_bands=True)
    (fmin, fmax), rows = part["band_hz"], []
    band = Band(part["band"], fmin, fmax, part["band_rule"])
    for measure in (x for x in ALL_MEASURES if x.has_route_findings):
        if (result := measure.read(find, results, member.route)) is not None:
            results[measure.name] = result
            rows.append((part["condition"], band, measure, result))
    both = pd.concat([member.findings, tabulate(rows, member.route)])
    keys = pd.MultiIndex.from_frame(both[["measure", "quantity"]])
    is_new = ~keys.duplicated()
    is_new[: len(member.findings)] = True
    return both[is_new]


def check_route(members: list[Member]) -> Route:
    """Return the flow that the group tests, and say where recordings fall short."""
    route, *others = dict.fromkeys(x.route for x in members)
    if others:
        raise ValueError(
            f"The recordings were analysed for different flows ({route.name()}, and "
            f"{others[0].name()}). Choose one with {option('direction')} or "
            f"{option('between')}."
        )
    if isinstance(route, ChannelSets):
        _check_sets(route, members)
    if earlier := {x.recording: x.made_for for x in members if x.made_for != route}:
        about = listing(dict.fromkeys(x.noun for x in earlier.values()), 2)
        warn(
            f"The group's {route.noun} comes from saved results. The verdicts and "
            f"reports of {listing(earlier, 3)} are still about the {about}. To have "
            f"new ones, analyse the recordings under a label ({option('desc')})."
        )
    return route


def _check_sets(route: ChannelSets, members: list[Member]) -> None:
    """Refuse unknown names, and say who lacks some channels or a whole set."""
    own = [x for x in members if x.is_scalp and not x.part["difference_of"]]
    infos = {
        x.recording: common_info([x.subject(psi.MEASURE.result_file)], None)
        for x in own
    }
    if not any(x.has_route for x in own) or any(x.made_for != route for x in own):
        route.check(infos.values())
    if without := dict.fromkeys(x.recording for x in own if not x.has_route):
        warn(
            f"The tests of the {route.noun} leave out {listing(without)}, for having "
            "no channel of its own in one of the sets."
        )
    lacking = {x: route.lacking(y) for x, y in infos.items() if x not in without}
    if partly := [f"{x} lacks {listing(y, 3)}" for x, y in lacking.items() if y]:
        warn(
            f"Not all recordings have all of the sets: {listing(partly, 3)}. Each sums "
            "what it has, and a comparison sums the channels that its sides share."
        )


def _read_findings(path: Path) -> pd.DataFrame:
    # As text first: a condition can be called "1" or "NA", and no digit may be lost.
    table = pd.read_csv(path, sep="\t", dtype=object, keep_default_na=False)
    numbers = {
        x: [nan if y == NOT_AVAILABLE else float(y) for y in table[x]] for x in NUMBERS
    }
    return table.assign(**numbers)
