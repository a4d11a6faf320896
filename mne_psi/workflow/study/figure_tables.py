"""The numbers behind a study's figures, by group and condition."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, Self

import mne
import numpy as np
import pandas as pd

from ..._utils.arrays import Array
from ..._utils.types import Json
from ..._utils.writing import NOT_AVAILABLE, read_own_json, write_json, write_table
from ...channels.positions import is_on_scalp, own_positions
from ...channels.reference import Reference
from ...core.route import FRONT_TO_BACK, Route
from ...stats.design import Design
from ...stats.statistics import AlignedSubjects, corrected_pvalues, estimate_effects
from ...stats.summaries import shared_sites
from ..across_people import SEED, Member
from ..measure import column_sidecar
from ..measures import reference_check, spectra
from ..measures.spectra import Curve
from .derivative import ORIGIN
from .group_tables import Tested
from .questions import Asked

_WHO = {
    "group": "That of the contrast; n/a without one",
    "condition": "All that is tested apart, such as the task; n/a if there is only one",
    "reference": "That of the electrodes",
}
_OF_PEOPLE = {"participant_id": "The person, whose recordings are averaged"} | _WHO
_COLUMNS = {
    "net_flux": {"band": "The band's name or edges"}
    | _WHO
    | {
        "channel": "The site",
        "type": "Its type of channel",
        "x": "Its position towards the right ear, in m",
        "y": "Towards the nose",
        "z": "Upwards",
        "n": "The number of people who have it",
        "quantity": "What was averaged: in a study with comparisons the value, summed "
        "over the sites that all have, and otherwise z",
        "mean": "The mean net flux of the Phase Slope Index; positive for a lead",
        "ci_low": "The lower end of its 95 % interval by Student's t, uncorrected",
        "ci_high": "The upper end",
        "pvalue": "Two-sided permutation test of the mean against zero, corrected for "
        "the sites by the maximum statistic",
    },
    "spectra": _OF_PEOPLE | {"unit": "The power that is 0 dB"},
    "flow_over_frequency": _OF_PEOPLE,
}
_ABOUT = {
    "net_flux": "A row for each site of each map.",
    "spectra": "Each further column is a frequency in Hz, and holds the power density "
    "in dB, averaged over the channels.",
    "flow_over_frequency": "Each further column is the centre of a band of 5 Hz, and "
    "holds the {} of the Phase Slope Index, not divided by its error.",
}
_NUMBERS = ("x", "y", "z", "n", "mean", "ci_low", "ci_high", "pvalue")
_UNITS = {
    "eeg": ("µV²/Hz", 1e12),
    "csd": ("(mV/m²)²/Hz", 1e6),
    "mag": ("fT²/Hz", 1e30),
    "grad": ("(fT/cm)²/Hz", 1e26),
}
_LEAST_POWER = 1e-300  # what a filter has removed must not become minus infinity


class Cell(NamedTuple):
    """A group in a condition; a name is empty if the study has only one."""

    group: str
    condition: str


@dataclass(frozen=True)
class FigureTables:
    """All that the figures need. A table is empty if no recording has its numbers.

    Attributes
    ----------
    net_flux, spectra, flow_over_frequency : DataFrame
        As the files of these names in the group's folder.
    bands : dict
        By the name of each band, its median edges in Hz.
    references : dict
        By the name of each band, the reference that its first answer rests on.
    route : Route
        The flow in ``flow_over_frequency``.
    """

    net_flux: pd.DataFrame
    spectra: pd.DataFrame
    flow_over_frequency: pd.DataFrame
    bands: dict[str, list[float]]
    references: dict[str, str]
    route: Route = FRONT_TO_BACK

    @classmethod
    def of(cls, tested: Sequence[Tested], main: Sequence[Tested]) -> Self:
        """Average the recordings of all questions; ``main`` are those read first."""
        questions = [x.verdict.asked for x in tested]
        references: dict[str, str] = {}
        for verdict in (x.verdict for x in main):
            if verdict.cited and (name := verdict.cited[0].reference):
                references.setdefault(verdict.asked.members[0].part["band"], name)
        bands = cells_by_band(questions)
        is_compared = any(x.design.is_comparison for x in questions)
        maps = [
            table.assign(band=band)
            for band, cells in bands.items()
            for table in _maps(cells, "value" if is_compared else "z")
        ]
        cells = next(iter(bands.values()), {})  # the curves are the same in all bands
        return cls(
            pd.concat(maps or [pd.DataFrame()]).filter(_COLUMNS["net_flux"]),
            _curves_table(cells, _power),
            _curves_table(cells, _flows),
            {
                band: np.median(
                    [x.part["band_hz"] for y in own.values() for x in y], axis=0
                ).tolist()
                for band, own in bands.items()
            },
            references,
            questions[0].design.route if questions else FRONT_TO_BACK,
        )

    @classmethod
    def read(cls, folder: Path) -> Self:
        """Read the group's folder; that of version 0.3 or older gives empty tables."""
        about: Json = {}
        tables = []
        for name, columns in _COLUMNS.items():
            own = read_own_json(folder / f"{name}.json") or {}
            is_ours = str(own.get("Software")).startswith("mne-psi ")
            about = own if is_ours else about
            path = folder / f"{name}.tsv"
            tables.append(_read(path, columns) if is_ours else pd.DataFrame())
        maps, power, flow = tables
        bands, references = about.get("BandsHz", {}), about.get("CitedReferences", {})
        route = Route.described(about.get("TestedFlow", {}))
        return cls(maps, power, flow, bands, references, route)

    def write(self, draft: Callable[[str], Path]) -> None:
        """Write each table that has rows, and its sidecar."""
        about: Json = {
            "BandsHz": self.bands,
            "CitedReferences": self.references,
        } | ORIGIN
        about["TestedFlow"] = self.route.describe()
        tables = {
            "net_flux": self.net_flux,
            "spectra": self.spectra,
            "flow_over_frequency": self.flow_over_frequency,
        }
        for name, table in tables.items():
            if len(table):
                write_table(draft(f"{name}.tsv"), table.replace("", NOT_AVAILABLE))
                own = column_sidecar(_COLUMNS[name]) | {
                    "Table": _ABOUT[name].format(self.route.noun)
                }
                write_json(draft(f"{name}.json"), own | about)


def curves_in(table: pd.DataFrame) -> Curve:
    """Return the frequencies of a table of curves, and its (n_rows, n_freqs)."""
    numbers = table.drop(columns=list(_COLUMNS["spectra"]), errors="ignore")
    return Curve(numbers.columns.to_numpy(float), numbers.to_numpy(float))


def cells_by_band(questions: Sequence[Asked]) -> dict[str, dict[Cell, list[Member]]]:
    """Sort the tested recordings by band, then by condition, and then by group."""
    designs = [x.design for x in questions]
    contrasts = (x.predictor for x in designs if x.kind.is_between and x.kind.has_means)
    groups = next(contrasts, None)
    paired = [name for x in designs for name in x.conditions or ()]
    members = list({id(x): x for asked in questions for x in asked.members}.values())
    keys = _keys_of_conditions(questions, members, paired)

    def order(member: Member) -> tuple[int, int]:
        places = [paired.index(x) for x in member.names.values() if x in paired]
        level = 0 if groups is None else groups.cat.codes[member.participant]
        return min(places, default=len(paired)), level

    found: dict[str, dict[str, dict[str, list[Member]]]] = {}
    known = [x for x in members if groups is None or x.participant in groups.index]
    for member in sorted(known, key=order):
        condition = ", ".join(member.names[x] for x in keys if x in member.names)
        group = "" if groups is None else str(groups[member.participant])
        own = found.setdefault(member.part["band"], {}).setdefault(condition, {})
        own.setdefault(group, []).append(member)
    return {
        band: {Cell(y, x): z for x, own in conditions.items() for y, z in own.items()}
        for band, conditions in found.items()
    }


def _keys_of_conditions(
    questions: Sequence[Asked], members: list[Member], paired: list[str]
) -> list[str]:
    """List the entities that vary in the study, and that no test averages over."""

    def labels(key: str, among: list[Member]) -> set[str | None]:
        return {x.names.get(key) for x in among}

    groups = [x.members for x in questions if not x.design.is_comparison]
    return [
        key
        for key in dict.fromkeys(key for x in members for key in x.names)
        if key not in ("sub", "band") and len(labels(key, members)) > 1
        if labels(key, members) & set(paired)
        or all(len(labels(key, own)) == 1 for own in groups)
    ]


def _maps(cells: dict[Cell, list[Member]], quantity: str) -> Iterator[pd.DataFrame]:
    """Test the net flux of each cell, under each reference that all recordings have."""
    members = list(cells.values())
    for name, sides in reference_check.by_reference(members).items():
        if list(map(len, sides)) != list(map(len, members)):
            continue
        common = shared_sites([x for side in sides for _, x in side])
        for cell, side in zip(cells, sides, strict=True):
            subjects = [
                x if quantity == "z" else x.summed_over(common) for _, x in side
            ]
            design = Design(individual_bands=True, rng=SEED)
            # One person has no map; the questions have warned of all else.
            with suppress(ValueError), mne.use_log_level("error"):
                aligned = AlignedSubjects.of(design, [subjects])
                if len(table := _map(aligned, quantity)):
                    yield table.assign(**cell._asdict(), reference=name)


def _map(aligned: AlignedSubjects, quantity: str) -> pd.DataFrame:
    """Return a row for each site that two people have, if the sites fit on a head."""
    info, types = aligned.info, aligned.info.get_channel_types()
    if not is_on_scalp(info) or len(set(types)) > 1:
        return pd.DataFrame()
    (values,) = aligned.gather(
        lambda x: x.aligned(getattr(x, quantity)["net_flux"], info.ch_names, 1)
    )
    mean, _, margin, _ = estimate_effects(values, aligned.design)
    columns = {
        "channel": info.ch_names,
        "type": types,
        **dict(zip("xyz", own_positions(info).T, strict=True)),
        "n": (~np.isnan(values)).sum(axis=0),
        "quantity": quantity,
        "mean": mean,
        "ci_low": mean - margin,
        "ci_high": mean + margin,
        "pvalue": corrected_pvalues(values, aligned.design, aligned.seed),
    }
    return pd.DataFrame(columns).dropna(subset="mean")


def _power(member: Member) -> Iterator[tuple[dict[str, str], Curve]]:
    if kept := spectra.power_in(member.measured):
        (freqs, power), (unit, scale) = kept[0], _UNITS.get(kept[1], ("1/Hz", 1.0))
        decibels = 10 * np.log10(np.maximum(scale * power, _LEAST_POWER))
        about = {"reference": _short(member.part["reference"]), "unit": unit}
        # The first bin has lost the mean, and the last has only half the width.
        yield about, Curve(freqs[1:-1], decibels[1:-1])


def _flows(member: Member) -> Iterator[tuple[dict[str, str], Curve]]:
    for reference, curve in spectra.flows_in(member.measured, member.route).items():
        yield {"reference": _short(reference)}, curve


def _short(text: str) -> str:
    """Name a reference without its electrodes, if they do not matter."""
    reference = Reference.from_text(text)
    return reference.kind if reference.is_linked else str(reference)


def _curves_table(
    cells: dict[Cell, list[Member]],
    curves_of: Callable[[Member], Iterator[tuple[dict[str, str], Curve]]],
) -> pd.DataFrame:
    """Put all curves on the grid that reaches furthest, and average a person's."""
    found = [
        ({"participant_id": member.participant} | cell._asdict() | about, curve)
        for cell, members in cells.items()
        for member in members
        for about, curve in curves_of(member)
        if len(curve.freqs) > 1
    ]
    if not found:
        return pd.DataFrame()
    names = pd.DataFrame([about for about, _ in found])
    freqs = max((x.freqs for _, x in found), key=lambda x: (x[-1], len(x)))
    values = pd.DataFrame(
        [_on_grid(x, freqs) for _, x in found], columns=[f"{x:g}" for x in freqs]
    )
    means = names.join(values).groupby(list(names), sort=False).mean()
    return means.round(4).reset_index()


def _on_grid(curve: Curve, freqs: Array) -> Array:
    return np.asarray(np.interp(freqs, *curve, left=np.nan, right=np.nan))


def _read(path: Path, columns: dict[str, str]) -> pd.DataFrame:
    # As text first, since a group can be called "1" or "NA".
    table = pd.read_csv(path, sep="\t", dtype=object, keep_default_na=False)
    table = table.replace(NOT_AVAILABLE, "")
    return pd.DataFrame(
        {
            name: column
            if name in columns and name not in _NUMBERS
            else _floats(column)
            for name, column in table.items()
        }
    )


def _floats(column: pd.Series) -> list[float]:
    return [float(x or "nan") for x in column]
