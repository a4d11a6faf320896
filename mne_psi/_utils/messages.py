"""Wording warnings, raising them, and keeping them for the reports."""

import logging
import os
import shlex
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

# The command's --help needs this module, so MNE is imported on first use.


_uses_flags = False  # no ContextVar, as the threads of a run must see it too


@contextmanager
def naming_flags(uses_flags: bool = True) -> Iterator[None]:
    """Word the remedies of all messages for a user of the command."""
    global _uses_flags
    before, _uses_flags = _uses_flags, _uses_flags or uses_flags
    try:
        yield
    finally:
        _uses_flags = before


def either(python: str, command: str) -> str:
    """Choose the words of a remedy: a Python call, or a flag of the command."""
    return command if _uses_flags else python


def option(name: str) -> str:
    """Name an argument that the command has as a flag of the same name."""
    return either(f"{name}=", f"--{name.replace('_', '-')}")


def flag(name: str, words: Iterable[str] = ()) -> str:
    """Write a flag with its words, as they can be pasted into a shell."""
    quote = _quoted_on_windows if os.name == "nt" else shlex.quote
    return " ".join([name, *map(quote, words)])


def _quoted_on_windows(word: str) -> str:
    """Use double quotes, as the Command Prompt takes single ones for letters."""
    return word if shlex.quote(word) == word else '"' + word.replace('"', '""') + '"'


def warn(message: str) -> None:
    """Raise a RuntimeWarning at the user's code, unless ``verbose`` hides it."""
    import mne

    mne.utils.warn(message, module="mne_psi", ignore_namespaces=("mne", "mne_psi"))


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Fill a list with each RuntimeWarning's text instead of showing it.

    An error takes the texts along as its notes, since they may tell its cause.
    """
    import mne

    notes: list[str] = []
    level = min(mne.utils.logger.getEffectiveLevel(), logging.WARNING)
    with mne.use_log_level(level), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            yield notes
        except Exception as error:
            ours = (x for x in caught if issubclass(x.category, RuntimeWarning))
            for text in dict.fromkeys(one_line(x.message) for x in ours):
                error.add_note(text)
            raise
    for warning in caught:
        text = one_line(warning.message)
        if not issubclass(warning.category, RuntimeWarning):
            warnings.warn(warning.message, stacklevel=3)
        elif text not in notes:
            notes.append(text)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items with commas, and cut a long list short."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def one_line(problem: object) -> str:
    """Put an error or a warning on one line."""
    return " ".join(str(problem).split()) or type(problem).__name__


def cause_of(error: Exception) -> str:
    """Word an error for the user of the command, who sees no traceback."""
    if isinstance(error, ValueError | TypeError | OSError | MemoryError | ImportError):
        return one_line(error)
    return (
        f"An unexpected {type(error).__name__} occurred ({one_line(error)}). If the "
        "input files are complete, this is a fault of mne-psi. Please report it, with "
        "what 'mne-psi run --verbose' prints for the recording."
    )
