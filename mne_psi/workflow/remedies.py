"""Remedies in the words of the command. The folders below word theirs for Python."""

import os
import shlex
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext

from .._utils.messages import advise, one_line, reworded_by

# By the key of `advise`: the words, or a function of its facts that gives them.
COMMAND_WORDS: dict[str, str | Callable[..., str]] = {
    "annotate-nan": "--clean",
    "any-bads": "--bads",
    "apply-projectors": "apply them to the file first.",
    "argument": lambda name: f"--{name.replace('_', '-')}",
    "auto-delays": "--delays auto",
    "avoid-overlap": (
        "Use epochs that do not overlap. If the file was joined from trials, it "
        "repeats samples; a shorter window (--tmin and --tmax) can avoid them."
    ),
    "clean": "--clean",
    "common-reference": "Export",
    "cut-trials": "--conditions, --tmin and --tmax.",
    "delays": "--delays",
    "drop-channels": "--drop",
    "granger-order": lambda order: f"--granger-order {order}",
    "intracranial": "--ch-types seeg",
    "keep-all-sites": "--channels all.",
    "keep-reference": "--reference recorded.",
    "mark-bads": lambda names: flag("--bads", names),
    "montage": "--montage",
    "multiplet-lags": "--multiplet-lags",
    "other-reference": "--reference average or csd",
    "own-words": lambda command: command,
    "pool": "",
    "read-dataset": "mne-psi bids",
    "reference-to": lambda names: flag("--reference", [",".join(names)]),
    "reject": lambda volts: f", or use --reject {volts * 1e6:.0f}" if volts else "",
    "remove-blinks": "--remove-blinks",
    "rename": "--rename",
    "rename-to": lambda moves: flag("--rename", (f"{x}={y}" for x, y in moves.items())),
    "set-types": "--ch-types",
    "state-reference": "--recorded-reference linked-mastoids",
    "subtract-evoked": "--subtract-evoked.",
    "varying-evoked": "--varying-evoked.",
}


def naming_flags(uses_flags: bool = True) -> AbstractContextManager[None]:
    """Word the remedies of all messages for a user of the command."""
    return reworded_by(_command_words) if uses_flags else nullcontext()


def _command_words(key: str, **facts: object) -> str:
    words = COMMAND_WORDS[key]
    return words if isinstance(words, str) else words(**facts)


def either(python: str, command: str) -> str:
    """Choose the words of the application's own remedy: a Python call, or a flag."""
    return advise("own-words", python, command=command)


def flag(name: str, words: Iterable[str] = ()) -> str:
    """Write a flag with its words, as they can be pasted into a shell."""
    quote = _quoted_on_windows if os.name == "nt" else shlex.quote
    return " ".join([name, *map(quote, words)])


def _quoted_on_windows(word: str) -> str:
    """Use double quotes, as the Command Prompt takes single ones for letters."""
    return word if shlex.quote(word) == word else '"' + word.replace('"', '""') + '"'


def cause_of(error: Exception) -> str:
    """Word an error for the user of the command, who sees no traceback."""
    if isinstance(error, ValueError | TypeError | OSError | MemoryError | ImportError):
        return one_line(error)
    return (
        f"An unexpected {type(error).__name__} occurred ({one_line(error)}). If the "
        "input files are complete, this is a fault of mne-psi. Please report it, with "
        "what 'mne-psi run --verbose' prints for the recording."
    )
