"""Reading the participant level's results back."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from math import nan
from pathlib import Path
from typing import cast

import pandas as pd

from ..._utils.messages import listing, one_line, warn
from ..._utils.types import Json
from ..._utils.writing import NOT_AVAILABLE, as_text
from ...channels.positions import INTRACRANIAL_TYPES
from ..across_people import Member
from ..measures import psi
from ..outputs import FINDINGS, REPORT
from ..run_results import WHOLE, BandSummary, Summary
from ..settings import Settings
from ..summary import NO_BAND, NUMBERS
from .dataset import Entry
from .derivative import Outputs
from .upgrades import (
    findings_of_first_release,
    parts_of,
    references_of_first_release,
    with_warning_codes,
)

_PART_NAMES = {"cond": "condition", "band": "band"}


def gather(
    entries: list[Entry], folder: Path, desc: str | None
) -> tuple[list[Member], dict[str, str]]:
    """Return the current results, and why each other recording has none."""
    members: list[Member] = []
    left_out = {}
    for entry in entries:
        if entry.why_skipped:
            left_out[entry.name] = entry.why_skipped
            continue
        try:
            members += _current_members(Outputs(folder, desc, entry=entry))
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


def _current_members(outputs: Outputs) -> list[Member]:
    """Read one recording's results, or raise the reason why they cannot be used."""
    summary, desc = outputs.summary(), outputs.desc
    if failure := outputs.failure():
        raise ValueError(failure)
    if summary is None:
        label = f"with the label {desc}" if desc else "without a label (--desc)"
        raise ValueError(f"It has not been analysed {label}, or its files are damaged.")
    if summary["source_sha256"] != outputs.entry.checksum():
        raise ValueError("It has changed since it was analysed.")
    return list(read_members(outputs, summary))


def read_members(outputs: Outputs, summary: Json) -> Iterator[Member]:
    """Yield each condition and band of a recording, whatever version analysed it."""
    summary = with_warning_codes(summary)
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
        )
        # Read now, as a damaged file must cost this recording alone.
        if member.is_scalp and not part["difference_of"]:
            own = member.subject(psi.MEASURE.result_file)
            if is_first_release:
                member.subjects.update(references_of_first_release(part, own))
            is_inside = set(own.types) <= set(INTRACRANIAL_TYPES)
            member = replace(member, is_scalp=not is_inside)
        yield member


def _read_findings(path: Path) -> pd.DataFrame:
    # As text first: a condition can be called "1" or "NA", and no digit may be lost.
    table = pd.read_csv(path, sep="\t", dtype=object, keep_default_na=False)
    numbers = {
        x: [nan if y == NOT_AVAILABLE else float(y) for y in table[x]] for x in NUMBERS
    }
    return table.assign(**numbers)
