"""Wording warnings, raising them, and keeping them for the reports."""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

from .codes import Code

# The settings need this module, so MNE is imported on first use.

# The attribute of a warning or an error; a subclass would print another name.
_CARRIED = "_finding"


@dataclass(frozen=True)
class Finding:
    """What a check has found, or any other warning.

    Attributes
    ----------
    code : str or None
        What reports merge by and verdicts react to. None for a plain warning.
    message : str
        What was found, why it matters, and a remedy.
    channels : tuple of str
        The channels that it is about, if it is about some and not others.
    clause : str
        For a verdict to quote: what was found, as the end of a sentence.
    """

    code: Code | None
    message: str
    channels: tuple[str, ...] = ()
    clause: str = ""

    def __str__(self) -> str:
        return self.message

    def within(self, where: str) -> "Finding":
        """Start the message with the condition or question that it concerns."""
        return replace(self, message=f"{where}: {self.message}")

    def in_brief(self) -> "Finding":
        """Cut the message down to the clause."""
        return quotable(self.code, self.clause, channels=self.channels)


def finding(code: Code, message: str, channels: Iterable[str] = ()) -> Finding:
    """Make a finding, with each channel once and as a plain string."""
    return Finding(code, message, tuple(dict.fromkeys(map(str, channels))))


def quotable(
    code: Code | None, clause: str, rest: str = "", channels: Iterable[str] = ()
) -> Finding:
    """Make a finding whose first sentence is a clause that a verdict can quote."""
    message = f"{clause[0].upper()}{clause[1:]}. {rest}".rstrip()
    return Finding(code, message, tuple(dict.fromkeys(map(str, channels))), clause)


def refusal(clause: str, remedy: str) -> ValueError:
    """Make an error whose cause a verdict can quote."""
    found = quotable(None, clause, remedy)
    error = ValueError(found.message)
    vars(error)[_CARRIED] = found
    return error


def finding_in(raised: Exception | str) -> Finding:
    """Return what a warning or a `refusal` carries; any other gives a plain one."""
    return getattr(raised, _CARRIED, None) or Finding(None, str(raised))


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


def warn(*findings: Finding | str) -> None:
    """Raise each as a RuntimeWarning at the user's code, unless ``verbose`` says no."""
    import mne

    for found in findings:
        warning = RuntimeWarning(str(found))
        if isinstance(found, Finding):
            vars(warning)[_CARRIED] = found
        mne.utils.warn(warning, module="mne_psi", ignore_namespaces=("mne", "mne_psi"))


@contextmanager
def collect_warnings() -> Iterator[list[Finding]]:
    """Fill a list with each RuntimeWarning, once, instead of showing it.

    An error takes the texts along as its notes, since they may tell its cause.
    """
    import mne

    findings: list[Finding] = []
    level = min(mne.utils.logger.getEffectiveLevel(), logging.WARNING)
    with mne.use_log_level(level), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", RuntimeWarning)
        try:
            yield findings
        except Exception as error:
            for found in _findings_in(caught):
                error.add_note(found.message)
            raise
    findings += _findings_in(caught)
    for warning in caught:
        if not issubclass(warning.category, RuntimeWarning):
            warnings.warn(warning.message, stacklevel=3)


def _findings_in(caught: list[warnings.WarningMessage]) -> list[Finding]:
    ours = (x.message for x in caught if issubclass(x.category, RuntimeWarning))
    return list(
        dict.fromkeys(replace(finding_in(x), message=one_line(x)) for x in ours)
    )


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items with commas, and cut a long list short."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def one_line(problem: object) -> str:
    """Put an error or a warning on one line."""
    return " ".join(str(problem).split()) or type(problem).__name__
