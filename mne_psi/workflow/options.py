"""The flags that change no result of a recording: what to read, ask and write.

A flag that is listed for a command here is also a key of its settings file.
"""

import os
import re
from collections.abc import Iterable, Sequence
from numbers import Integral

from .._utils.types import PathLike
from .declaration import CHECKED, Setting

FIGURE_FORMATS = ("svg", "pdf")

EntityLabels = str | int | Sequence[str | int] | None


def check_figures(figures: str | None) -> str | None:
    """Check the format of the figure files."""
    if figures is not None and str(figures).lower() not in FIGURE_FORMATS:
        raise ValueError(f"figures must be 'svg' or 'pdf', got {figures!r}.")
    return figures and figures.lower()


def check_desc(desc: str | None) -> str | None:
    """Check the label that keeps a set of results apart from others."""
    if desc is not None and not re.fullmatch(r"[A-Za-z0-9]+", str(desc)):
        raise ValueError(f"desc must be letters and digits only, got {desc!r}.")
    return desc


FILTERS: dict[str, Setting[EntityLabels]] = {
    key: Setting(
        f"{name}s",
        None,
        f"--{name}-label",
        "LABEL",
        f"use only these {name}s; the prefix {key}- is optional",
        section="recordings",
        n_words="+",
        takes=((str, Integral, Iterable), "a label or a list of labels"),
        aliases=(f"--{name}_label", f"--{name}"),
    )
    for key, name in (
        ("sub", "participant"),
        ("ses", "session"),
        ("task", "task"),
        ("acq", "acquisition"),
        ("run", "run"),
    )
}
"""By the entity of BIDS that each chooses among."""

CONTRAST: Setting[str | Sequence[str] | None] = Setting(
    "contrast",
    None,
    "--contrast",
    ("COLUMN", "LEVEL"),
    "compare the groups of a column of the table of people",
    section="group level",
    n_words="+",
    adds_up=False,
)
PREDICTOR: Setting[str | None] = Setting(
    "predictor",
    None,
    "--predictor",
    "COLUMN",
    "test the slope on a column of numbers, such as age",
    section="group level",
)
COVARIATES: Setting[str | Sequence[str] | None] = Setting(
    "covariates",
    None,
    "--covariates",
    "COLUMN",
    "hold these columns constant in --contrast, --predictor and --paired",
    section="group level",
    n_words="+",
)
PAIR: Setting[Sequence[str] | None] = Setting(
    "paired",
    None,
    "--paired",
    ("A", "B"),
    "compare two conditions, tasks, sessions or acquisitions within people",
    section="group level",
    n_words=2,
)
QUESTIONS: list[Setting] = [CONTRAST, PAIR, PREDICTOR, COVARIATES]
"""What only the group level uses. Each is a field of its ``Request``."""

ROBUSTNESS = Setting(
    "robustness",
    False,
    "--robustness",
    None,
    "repeat each test on the scalp with other band edges, lengths and cleaning, and "
    "say in how many of these variants the answer holds",
    section="group level",
    n_words=0,
    check=bool,
)

DESC: Setting[str | None] = Setting(
    "desc",
    None,
    "--desc",
    "LABEL",
    "put this label in the file names, so that results with other settings are kept",
    section="output",
    read_word=check_desc,
    takes=CHECKED,
    check=check_desc,
)
FIGURES: Setting[str | None] = Setting(
    "figures",
    None,
    "--figures",
    "{svg,pdf}",
    "also write each figure of the report as a vector file",
    section="output",
    read_word=check_figures,
    takes=CHECKED,
    check=check_figures,
)
OVERWRITE = Setting(
    "overwrite",
    False,
    "--overwrite",
    None,
    "replace earlier results",
    section="output",
    n_words=0,
    check=bool,
)
N_JOBS: Setting[int | None] = Setting(
    "n_jobs",
    None,
    "--n-jobs",
    "N",
    "the number of cores to use; -1 means all (default: 1)",
    section="running",
    read_word=int,
    takes=CHECKED,
)
SCHEDULER: Setting[str | None] = Setting(
    "scheduler",
    None,
    "--scheduler",
    "ADDRESS",
    "run on this dask.distributed cluster",
    section="running",
    takes=CHECKED,
)
VERBOSE = Setting(
    "verbose",
    False,
    "--verbose",
    None,
    "show each step, and the traceback of an error",
    section="running",
    n_words=0,
    check=bool,
)
CONFIG: Setting[PathLike | None] = Setting(
    "config",
    None,
    "--config",
    "FILE",
    "a TOML file whose keys are the flags with underscores; flags win over it",
    section="running",
    takes=((str, os.PathLike), "the path of a TOML file"),
)

NOT_REPEATED: list[Setting] = [OVERWRITE, N_JOBS, SCHEDULER, VERBOSE]
"""A run does not write these back, as they suit only its own folder and machine."""

DEMO_OPTIONS: list[Setting] = [DESC, FIGURES, OVERWRITE, VERBOSE]
RUN_OPTIONS: list[Setting] = [*DEMO_OPTIONS, N_JOBS]
PARTICIPANT_OPTIONS: list[Setting] = [
    *FILTERS.values(),
    *(ROBUSTNESS, DESC, FIGURES, N_JOBS, SCHEDULER, VERBOSE),
]
STUDY_OPTIONS: list[Setting] = [*QUESTIONS, *PARTICIPANT_OPTIONS]
