"""One recording of a dataset, with what the tables and JSON files beside it say."""

import re
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np

from ..._utils.arrays import Array
from ..._utils.messages import finding, listing, warn
from ..._utils.spans import labels_of
from ..._utils.types import Json, Recording
from ..._utils.writing import NOT_AVAILABLE
from ...channels.labels import read_labels, site_keys
from ...channels.positions import in_unknown_frame, own_positions
from ...checks.positions import by_tables_and_file, checked_by_landmarks, scalp_rows
from ...checks.timing import check_filters
from ...io.edf import has_pauses
from ...io.file_options import spelled_unit
from ...io.filters import described
from ...io.montages import (
    axes_of,
    is_landmark,
    is_oriented,
    look_up,
    make_montage,
    read_points,
    set_positions,
)
from ...io.opening import open_file
from ...io.text_tables import read_json, read_table, read_text
from ..run_results import StepRecord
from ..settings import CONDITIONS, Settings
from ..steps._01_read import file_options, read_file, repaired
from .dataset import Entry, entities_of
from .described_reference import apply_reference
from .events import read_events, replace_events
from .trials import cut_trials

SidecarRow = dict[str, str]

_TYPES = {
    **{x.upper(): x for x in ("eeg", "ecog", "seeg", "dbs", "eog", "ecg", "emg")},
    **{"HEOG": "eog", "VEOG": "eog", "EKG": "ecg", "RESP": "resp", "TRIG": "stim"},
}
_METRES = {"m": 1.0, "cm": 1e-2, "mm": 1e-3}


def read_entry(entry: Entry, settings: Settings) -> tuple[Recording, list[StepRecord]]:
    """Load a recording with its channel types, bad channels, events and reference."""
    if not entry.has_sidecars:
        return read_file(entry.path, settings)
    sidecar, rows = merged_json(entry, "eeg.json"), channel_rows(entry)
    options = replace(file_options(settings), noted_unit=shared_unit(rows))
    inst = open_file(entry.path, options)
    by_channel = apply_channels(inst, rows, entry)
    warn(*check_filters(inst.info, {x: _filters(row) for x, row in by_channel.items()}))
    apply_electrodes(inst, entry)
    line_freq = sidecar.get("PowerLineFrequency")
    if isinstance(line_freq, int | float) and line_freq > 0:
        inst.info["line_freq"] = line_freq
    if isinstance(inst, mne.io.BaseRaw):
        apply_events(inst, entry, settings[CONDITIONS])
        if str(sidecar.get("RecordingType")).strip().lower() == "epoched":
            inst = cut_trials(inst, sidecar.get("EpochLength"))
    stated = sidecar.get("EEGReference") or sidecar.get("iEEGReference")
    column = {name: row.get("reference", "") for name, row in by_channel.items()}
    apply_reference(inst, str(stated or ""), column)
    return repaired(inst, settings)


def merged_json(entry: Entry, ending: str) -> Json:
    """Merge the JSON sidecars of one kind, the nearest last."""
    merged: Json = {}
    for path in _inherited(entry, ending):
        merged |= read_json(path)
    return merged


def channel_rows(entry: Entry) -> list[SidecarRow]:
    """Read channels.tsv, if there is one."""
    tables = _inherited(entry, "channels.tsv")
    return _rows(tables[-1], "name") if tables else []


def shared_unit(rows: list[SidecarRow]) -> str | None:
    """Return the unit that channels.tsv gives all EEG channels, if it gives one."""
    eeg = (row for row in rows if row.get("type", "").upper() == "EEG")
    units = {spelled_unit(row.get("units", "")) for row in eeg}
    return units.pop() if len(units) == 1 else None


def apply_channels(
    inst: Recording, rows: list[SidecarRow], entry: Entry
) -> dict[str, SidecarRow]:
    """Set the types, bad marks and order in place; return each channel's row."""
    if not rows:
        warn(
            "There is no channels.tsv, so the channel types and the bad channels are "
            "taken from the data file."
        )
        return {}
    table, listed = _inherited(entry, "channels.tsv")[-1], [x["name"] for x in rows]
    if twice := sorted({name for name in listed if listed.count(name) > 1}):
        raise ValueError(f"{table.name} lists {listing(twice)} twice. Correct it.")
    by_key = dict(zip([*site_keys(listed), *listed], rows * 2, strict=True))
    keys = zip(inst.ch_names, site_keys(inst.ch_names), strict=True)
    found = {x: row for x, key in keys if (row := by_key.get(x, by_key.get(key)))}
    unlisted = [name for name in inst.ch_names if name not in found]
    if len(unlisted) > len(inst.ch_names) / 2:
        raise ValueError(
            f"{table.name} does not describe the recording: it lacks {len(unlisted)} "
            f"of its {len(inst.ch_names)} channels ({listing(unlisted, 3)}), so their "
            "types and bad marks are unknown. Correct the table, or analyse the file "
            "with mne-psi run."
        )
    if unlisted:
        message = (
            f"{table.name} lacks {listing(unlisted)}, which keep the channel types "
            "that the data file gives them."
        )
        warn(finding("sidecar-lacks", message, unlisted))
    elif sorted(listed) == sorted(inst.ch_names) and listed != inst.ch_names:
        inst.load_data().reorder_channels(listed)
    kinds = {name: row.get("type", "").upper() for name, row in found.items()}
    types = {
        name: _TYPES.get(kind, "misc")
        for name, kind in kinds.items()
        if kind not in ("", NOT_AVAILABLE.upper()) and not kind.startswith("MEG")
    }
    inst.set_channel_types(types, on_unit_change="ignore")
    if "status" in rows[0]:
        status = {name: row["status"].lower() for name, row in found.items()}
        if odd := set(status.values()) - {"good", "bad", NOT_AVAILABLE, ""}:
            raise ValueError(
                f"The status in {table.name} must be good, bad or n/a, got "
                f"{listing(map(repr, sorted(odd)))}. Correct it."
            )
        kept = [name for name in inst.info["bads"] if name in unlisted]
        inst.info["bads"] = [name for name in found if status[name] == "bad"] + kept
    return found


def _filters(row: SidecarRow) -> str:
    columns = ("low_cutoff", "high_cutoff", "notch", "sampling_frequency")
    return described(**{name: row.get(name, "") for name in columns})


def apply_electrodes(inst: Recording, entry: Entry) -> None:
    """Set the positions of electrodes.tsv in place, in the frame that is stated."""
    stated, unstated = _tables_of_positions(inst.ch_names, entry)
    if not (tables := stated or unstated):
        return
    rows = scalp_rows(inst.info, read_labels(inst.ch_names))
    names, own = [inst.ch_names[row] for row in rows], own_positions(inst.info)
    own[in_unknown_frame(inst.info)] = np.nan
    own, of_landmarks = checked_by_landmarks(inst.info, names, own[rows])
    on_scalp = {table: positions[rows] for table, positions in tables.items()}
    chosen, is_stated, findings = by_tables_and_file(names, on_scalp, own, bool(stated))
    warn(*of_landmarks, *findings)
    set_positions(
        inst, _with_rows(next(iter(tables.values())), rows, chosen), is_stated
    )


def _with_rows(positions: Array, rows: list[int], new: Array) -> Array:
    """Replace the scalp's positions; any others would stay behind in the old frame."""
    if np.array_equal(positions[rows], new, equal_nan=True):
        return positions
    positions = np.full_like(positions, np.nan)
    positions[rows] = new
    return positions


def _tables_of_positions(
    ch_names: list[str], entry: Entry
) -> tuple[dict[str, Array], dict[str, Array]]:
    """Read the nearest table of each space: those with a front, and those without."""
    stated: dict[str, Array] = {}
    unstated: dict[str, Array] = {}
    done = set()
    for table in reversed(_inherited(entry, "electrodes.tsv")):
        space = entities_of(table.name).get("space")
        if space in done or not (points := read_points(table)):
            continue
        for name, montage in _montages(points, table.name, space, entry).items():
            if np.isfinite(positions := look_up(ch_names, montage)).any():
                (stated if is_oriented(montage) else unstated)[name] = positions
                done.add(space)
    return stated, unstated


def apply_events(
    raw: mne.io.BaseRaw, entry: Entry, conditions: tuple[str, ...]
) -> None:
    """Replace the file's annotations by the nearest events.tsv, if there is one."""
    tables = _inherited(entry, "events.tsv")
    if not tables:
        return
    events, has_joins = read_events(tables[-1]), "EDGE boundary" in labels_of(raw)
    replace_events(raw, events, conditions)
    if len(events) and has_joins and has_pauses(entry.path):
        message = (
            f"The onsets in {tables[-1].name} are assumed to count only the recorded "
            "time, without the pauses. If they include the pauses, the events after a "
            "pause are misplaced."
        )
        warn(finding("events-after-pauses", message))


def _inherited(entry: Entry, ending: str) -> list[Path]:
    """List the sidecars of one kind that apply to a recording, the nearest last."""
    paths = [entry.root / x for x in entry.files() if x.name.endswith(ending)]
    return sorted(paths, key=lambda path: (len(path.parts), len(path.name)))


def _rows(table: Path, required: str) -> list[SidecarRow]:
    if not read_text(table).strip():
        return []
    return [*read_table(table, [required], allow_surplus=True).rows]


def _montages(
    points: dict[str, Array], table: str, space: str | None, entry: Entry
) -> dict[str, "mne.channels.DigMontage"]:
    """Read a table as its system is named, and as described if that differs."""
    frame: Json = {}
    for path in _inherited(entry, "coordsystem.json"):
        if entities_of(path.name).get("space") in (space, None):
            frame |= read_json(path)
    kind = "EEG" if "EEGCoordinateSystem" in frame else "iEEG"
    system, unit = (str(frame.get(f"{kind}Coordinate{x}")) for x in ("System", "Units"))
    described = str(frame.get(f"{kind}CoordinateSystemDescription"))
    named = set(re.findall(r"\b[RL][AP]S\b|\b[AP][RL]S\b", described))
    worded = named.pop() if len(named) == 1 else None
    axes = axes_of(system) or worded
    for field in ("Fiducials", "AnatomicalLandmark"):
        landmarks = frame.get(f"{field}Coordinates")
        is_in_frame = frame.get(f"{field}CoordinateSystem", system) == system
        if is_in_frame and isinstance(landmarks, dict):
            own = _METRES.get(str(frame.get(f"{field}CoordinateUnits")))
            ratio = own / _METRES[unit] if own and unit in _METRES else 1.0
            points |= {
                name: ratio * np.array(xyz, float)
                for name, xyz in landmarks.items()
                if is_landmark(name) and np.shape(xyz) == (3,)
            }
    # Scalp positions show their unit by their size, and sidecars often misstate it.
    scale = _METRES.get(unit) if kind == "iEEG" else None
    montages = {table: make_montage(points, axes, scale)}
    if worded not in (axes, None):
        name = f"the description '{worded}' in coordsystem.json"
        montages[name] = make_montage(points, worded, scale)
    return montages
