"""Wording warnings, raising them, and keeping them for the reports."""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

# The settings need this module, so MNE is imported on first use.


_reword: Callable[..., str] | None = None  # no ContextVar: a run's threads need it too


@contextmanager
def reworded_by(reword: Callable[..., str]) -> Iterator[None]:
    """Let ``reword(key, **facts)`` word all advice, for a user without Python."""
    global _reword
    before, _reword = _reword, reword
    try:
        yield
    finally:
        _reword = before


def advise(key: str, words: str, **facts: object) -> str:
    """Return a remedy in the ``words`` for a Python caller, unless it is reworded."""
    return words if _reword is None else _reword(key, **facts)


def option(name: str, suffix: str = "=") -> str:
    """Name an argument in a remedy."""
    return advise("argument", name + suffix, name=name)


def advise_bads(names: Iterable[str]) -> str:
    """Say where to mark these channels as bad."""
    return advise("mark-bads", "inst.info['bads']", names=list(names))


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
