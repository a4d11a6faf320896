"""A study from its table to its answers, for the command and for Python alike."""

from collections import Counter
from collections.abc import Callable, Mapping

import pandas as pd
from tqdm import tqdm

from ..._utils.messages import collect_warnings, listing
from ..._utils.types import PathLike
from ..declaration import texts
from ..options import (
    CONFIG,
    CONTRAST,
    COVARIATES,
    DESC,
    FIGURES,
    PREDICTOR,
    QUESTIONS,
    STUDY_OPTIONS,
)
from ..settings import ALPHA_PEAK, CONDITIONS, SETTINGS, Settings
from ..settings_file import with_settings_file
from .dataset import Dataset, Entry
from .group_level import run_group
from .group_tables import GroupAnalysis
from .jobs import Outcome
from .participant_level import run_participants
from .questions import Request
from .table import ListedEntry, is_settings_file, open_table


def analyse_table(
    table: PathLike | pd.DataFrame,
    output: PathLike,
    given: Mapping[str, object],
    say: Callable[[str], None],
    tell_outcomes: Callable[[list[Outcome]], None],
    show_progress: bool,
    command_line: str | None = None,
) -> tuple[list[Outcome], GroupAnalysis | None]:
    """Check the table and the questions, analyse each recording, and test the group.

    ``given`` holds the settings and `STUDY_OPTIONS`, as Python arguments, and may name
    a ``config`` file. ``say`` gets the warnings as they arise, and ``tell_outcomes`` is
    called between the two levels. There is no study if no recording could be analysed.
    """
    usable = [*SETTINGS, *STUDY_OPTIONS]
    given = with_settings_file(given, usable, say)
    if is_settings_file(table):
        given = with_settings_file({**given, CONFIG.name: table}, usable, say)
    settings = Settings(
        {ALPHA_PEAK.name: "person", **given},
        for_study=True,
        arguments=[] if is_settings_file(table) else [table],
        options=STUDY_OPTIONS,
        command_line=command_line,
    )
    with collect_warnings() as notes:
        dataset = open_table(table, _traits(settings))
        entries = dataset.chosen(settings.filters)
        _request(settings).check(dataset, entries, settings[CONDITIONS])
    for note in notes:
        say(str(note))
    if show_progress:
        _tell_row_settings(entries)
    outcomes = run_participants(dataset, output, settings, show_progress, say)
    tell_outcomes(outcomes)
    if all(outcome.cause is not None for outcome in outcomes):
        return outcomes, None
    return outcomes, answer_questions(dataset, output, settings, say)


def answer_questions(
    dataset: Dataset, output: PathLike, settings: Settings, say: Callable[[str], None]
) -> GroupAnalysis:
    """Run the group level with the options among the settings."""
    labels = settings[DESC], settings[FIGURES]
    request = _request(settings)
    return run_group(dataset, output, settings.filters, request, settings, *labels, say)


def _traits(settings: Settings) -> list[str]:
    """List the columns that the questions name."""
    column = texts(settings[CONTRAST])[:1]
    return [*column, *texts(settings[PREDICTOR]), *texts(settings[COVARIATES])]


def _tell_row_settings(entries: list[Entry]) -> None:
    rows = (x.row_settings for x in entries if isinstance(x, ListedEntry))
    if counts := Counter(key for own in rows for key in own):
        used = listing(f"{key} to {count}" for key, count in counts.items())
        tqdm.write(f"The table's columns are applied: {used} of the recordings.")


def _request(settings: Settings) -> Request:
    return Request(**{option.name: settings[option] for option in QUESTIONS})
