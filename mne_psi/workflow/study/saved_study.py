"""The tables and recordings in a study's folder, found without the study's inputs."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import cast

import pandas as pd

from ..._utils.messages import listing, one_line, warn
from ..._utils.types import Json
from ..._utils.writing import NOT_AVAILABLE, as_text, read_own_json
from ..across_people import Member
from ..outputs import FINDINGS, SUMMARY, prefix
from ..run_results import BandSummary
from ..summary import NEWEST_FORMAT, NO_BAND
from .dataset import Entry, entities_of
from .derivative import Outputs
from .gathering import read_members
from .group_tables import GroupAnalysis
from .upgrades import parts_of

_PADDED = re.compile(r"0\d")  # a label such as "01" is no number
_TEXT_COLUMNS = (
    *("participant_id", "session", "task", "run", "acquisition", "recording"),
    *("condition", "band", "question", "quantity", "reference", "variant"),
)


def read_group_table(path: Path) -> pd.DataFrame | None:
    """Read one of the group's tables; None if there is none."""
    if not path.is_file():
        return None
    cells = pd.read_csv(path, sep="\t", dtype=str, keep_default_na=False)
    padded = [x for x in cells if any(map(_PADDED.match, cells[x].unique()))]
    return pd.read_csv(
        path,
        sep="\t",
        dtype=dict.fromkeys([*_TEXT_COLUMNS, *padded], str),
        na_values=[NOT_AVAILABLE],
        keep_default_na=False,
    )


def find_recordings(root: Path, desc: str | None) -> dict[str, Outputs]:
    """Return the results that carry a label, by the name of their recording."""
    found: dict[str, Outputs] = {}
    for path in sorted(root.glob(f"sub-*/**/*_{SUMMARY}")):
        if source := (read_own_json(path) or {}).get("source"):
            for entry in _possible_entries(root, path, Path(source).name):
                if (outputs := Outputs(root, desc, entry=entry)).path(SUMMARY) == path:
                    is_twin = entry.stem in found
                    found[Path(source).name if is_twin else entry.stem] = outputs
                    break
    return found


def _possible_entries(root: Path, summary: Path, source: str) -> Iterator[Entry]:
    """Stand in for a recording, whose own ``desc`` may be part of the label."""
    for desc in (entities_of(source).get("desc"), None):
        name = prefix({**entities_of(summary.name), "desc": desc}) + "eeg"
        yield Entry(root, summary.parent.relative_to(root) / name)


def labels_in(root: Path) -> list[str]:
    """List the ``desc`` of each set of results in a folder."""
    summaries = root.glob(f"sub-*/**/*_desc-*_{SUMMARY}")
    return sorted({entities_of(path.name)["desc"] for path in summaries})


def gather_findings(recordings: dict[str, Outputs]) -> pd.DataFrame:
    """Stack the recordings' findings, where no group level has done so."""
    members: list[Member] = []
    causes = {}
    for name, outputs in recordings.items():
        try:
            if failure := outputs.failure():
                raise ValueError(failure)
            members += read_members(outputs, _checked_summary(outputs))
        except (OSError, ValueError, KeyError) as error:
            causes[name] = one_line(error)
    if causes:
        text = (
            f"The results of {listing(causes)} cannot be read. The cause for the first "
            f"is: {next(iter(causes.values()))}"
        )
        if not members:
            raise ValueError(text)
        warn(f"{text} They are left out.")
    return GroupAnalysis(members, causes, {}, {}, [], [], []).findings_table()


def _checked_summary(outputs: Outputs) -> Json:
    """Return a summary whose findings are whole; reports may have been left behind."""
    summary = outputs.record() or {}
    if summary["format_version"] > NEWEST_FORMAT:
        raise ValueError("It is from a newer mne-psi. Upgrade mne-psi to read it.")
    path = outputs.path(FINDINGS)
    size = summary["files"].get(outputs.listed_as(path.name))
    if size is not None and path.stat().st_size != size:
        raise ValueError(f"{path.name} has changed since it was written.")
    return summary


def part_named(summary: Json, condition: str, band: str) -> BandSummary | None:
    """Find the part behind a row of the findings, whose condition may join two."""
    parts = [
        x
        for x in parts_of(summary)
        if band in (x["band"], NO_BAND)
        if "cond" not in x["entities"]
        or condition == as_text(x["condition"])
        or condition.endswith(f", {x['condition']}")
    ]
    longest = max(parts, key=lambda x: len(x["condition"]), default=None)
    return cast(BandSummary | None, longest)
