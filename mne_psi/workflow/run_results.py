"""What a run of the pipeline holds: a part for each condition and band."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NotRequired, TypedDict

from .._utils.codes import Code
from .._utils.messages import Finding
from .._utils.types import Dropped, Json
from ..core.base import Result
from ..core.epochs import Provenance
from ..core.meaning import Meaning
from ..core.route import Route
from ..preprocessing.removed import Removed
from .bands import Band
from .settings import Settings

WHOLE = "all"
FAILED_CONDITION = "condition {}"  # a key among the failures


@dataclass(frozen=True)
class StepRecord:
    """What a step did, in sentences; cleaning also lists what it removed."""

    step: str
    actions: list[str]
    removed: Removed | None = None
    gone: dict[str, str] = field(default_factory=dict)  # why channels were dropped


@dataclass(frozen=True)
class Condition:
    """The epochs of a condition or of the whole recording, or two conditions' contrast.

    Attributes
    ----------
    name : str
        As in ``findings.tsv``.
    label : str or None
        Its name in file names; None for the whole recording.
    provenance : Provenance
        The channels and epochs used.
    duration : float
        The seconds in an epoch.
    made_of : tuple of Condition
        For a difference, the condition and the one that is subtracted from it.
    """

    name: str
    label: str | None
    provenance: Provenance
    duration: float
    made_of: tuple["Condition", ...] = ()

    @property
    def sides(self) -> tuple[str, str] | None:
        """The names of the two conditions of a difference."""
        return (self.made_of[0].name, self.made_of[1].name) if self.made_of else None

    def meaning(self, result: Result) -> Meaning:
        """Tell what one of its results is, with the names of the two conditions."""
        return Meaning.of(result.parameters, self.sides)


@dataclass(frozen=True)
class BandResults:
    """The results of one condition in one band.

    Attributes
    ----------
    condition, band
        Which they are.
    results : dict
        By the measure's name. A measure without bands has one result for all of them.
    failures : dict
        Why a measure failed.
    obstacles : dict
        Why a measure does not apply to this recording.
    route : Route
        The flow that is tested.
    """

    condition: Condition
    band: Band
    results: dict[str, object]
    failures: dict[str, str]
    obstacles: dict[str, str]
    route: Route


@dataclass(frozen=True)
class Run:
    """Everything that the pipeline made of one recording."""

    parts: list[BandResults]
    settings: Settings
    steps: list[StepRecord]
    alpha_peak: float | None
    failed_conditions: dict[str, str]
    warnings: list[Finding]

    @property
    def bands(self) -> list[Band]:
        """The bands, in the user's order."""
        return list(dict.fromkeys(part.band for part in self.parts))

    @property
    def conditions(self) -> list[Condition]:
        """The conditions in the user's order, and then their difference."""
        return [part.condition for part in self.parts if part.band == self.bands[0]]

    @property
    def recorded(self) -> list[Condition]:
        """The conditions whose epochs the results rest on, each once."""
        found = (x for own in self.conditions for x in own.made_of or [own])
        return list({condition.name: condition for condition in found}.values())

    @property
    def removed(self) -> Removed | None:
        """What cleaning took out, if the recording was cleaned."""
        return next((step.removed for step in self.steps if step.removed), None)

    @property
    def is_plain(self) -> bool:
        """Whether this is the whole recording in one band."""
        return len(self.parts) == 1 and self.parts[0].condition.label is None

    def band_label(self, part: BandResults) -> str | None:
        """Name a part's band in file names, where there are several."""
        return part.band.label if len(self.bands) > 1 else None

    def title(self, part: BandResults, has_band: bool = True) -> str:
        """Name a part among the others; a plain run needs no name."""
        words = [part.condition.name] if part.condition.label else []
        words += [str(part.band)] if has_band and len(self.bands) > 1 else []
        return ", ".join(words)

    @property
    def failures(self) -> dict[str, str]:
        """Why each condition or measure that is missing could not be computed."""
        failed = self.failed_conditions.items()
        return {FAILED_CONDITION.format(x): y for x, y in failed} | {
            ", ".join(filter(None, [self.title(part), name])): cause
            for part in self.parts
            for name, cause in part.failures.items()
        }


class BandSummary(TypedDict):
    """What ``summary.json`` says of one part, beside the keys of the measures."""

    condition: str
    difference_of: list[str] | None
    band: str
    entities: dict[str, str]
    band_hz: list[float]
    band_rule: str
    channels: list[str]
    reference: str
    n_epochs: int
    parameters: dict[str, Json]
    failures: dict[str, str]
    not_computed: dict[str, str]
    dropped: Dropped


class RecordingFacts(TypedDict):
    """How a study's recording was made, and by which it can be known again."""

    sfreq: float
    highpass: float
    lowpass: float
    sites: list[str]
    fingerprint: dict[str, str]


class WarningCode(TypedDict):
    """The code of a warning, or None for a plain one, and the channels it is about."""

    code: Code | None
    channels: list[str]


class Summary(TypedDict):
    """What ``summary.json`` says of the whole recording; a study adds its source."""

    format_version: int
    mne_psi_version: str
    alpha_peak_hz: float | None
    failures: dict[str, str]
    warnings: list[str]
    warning_codes: list[WarningCode]
    settings: Json
    steps: list[dict[str, str | list[str]]]
    cleaning: NotRequired[Removed]
    files: NotRequired[dict[str, int]]
    source: NotRequired[str]
    source_sha256: NotRequired[str]
    recording: NotRequired[RecordingFacts]


def file_labels(names: Sequence[str]) -> dict[str, str]:
    """Spell names in letters and digits, so that no two share a file on any disk."""
    plain = (unicodedata.normalize("NFKD", name) for name in names)
    labels = [re.sub(r"[^A-Za-z0-9]", "", name)[:32] for name in plain]
    if not all(labels) or len({label.lower() for label in labels}) < len(labels):
        labels = [f"{place}{label}" for place, label in enumerate(labels, 1)]
    return dict(zip(names, labels, strict=True))
