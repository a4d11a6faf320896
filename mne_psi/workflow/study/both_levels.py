"""A study from its table to its answers, for the command and for Python alike."""

from collections.abc import Callable, Mapping

import pandas as pd

from ..._utils.messages import collect_warnings
from ..._utils.types import PathLike
from ..options import DESC, FIGURES, QUESTIONS, STUDY_OPTIONS
from ..settings import ALPHA_PEAK, CONDITIONS, Settings
from .dataset import Dataset
from .group_level import run_group
from .group_tables import Study
from .jobs import Outcome
from .participant_level import run_participants
from .questions import Request
from .table import open_table


def analyse_table(
    table: PathLike | pd.DataFrame,
    output: PathLike,
    given: Mapping[str, object],
    say: Callable[[str], None],
    tell_outcomes: Callable[[list[Outcome]], None],
    show_progress: bool,
    command_line: str | None = None,
) -> tuple[list[Outcome], Study | None]:
    """Check the table and the questions, analyse each recording, and test the group.

    ``given`` holds the settings and `STUDY_OPTIONS`, as Python arguments. ``say`` gets
    the warnings that the study does not hold, and ``tell_outcomes`` is called between
    the two levels. There is no study if no recording could be analysed.
    """
    settings = Settings(
        {ALPHA_PEAK.name: "person", **given},
        for_study=True,
        arguments=[table],
        options=STUDY_OPTIONS,
        command_line=command_line,
    )
    with collect_warnings() as notes:
        dataset = open_table(table)
        entries = dataset.chosen(settings.filters)
        _request(settings).check(dataset, entries, settings[CONDITIONS])
    for note in notes:
        say(str(note))
    outcomes = run_participants(dataset, output, settings, show_progress, say)
    tell_outcomes(outcomes)
    if all(outcome.cause is not None for outcome in outcomes):
        return outcomes, None
    return outcomes, answer_questions(dataset, output, settings, say)


def answer_questions(
    dataset: Dataset, output: PathLike, settings: Settings, say: Callable[[str], None]
) -> Study:
    """Run the group level with the options among the settings."""
    labels = settings[DESC], settings[FIGURES]
    request = _request(settings)
    return run_group(dataset, output, settings.filters, request, settings, *labels, say)


def _request(settings: Settings) -> Request:
    return Request(**{option.name: settings[option] for option in QUESTIONS})
