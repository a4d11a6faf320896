"""The sampling rate and the pauses that a file's time stamps show."""

from dataclasses import dataclass

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.messages import finding, listing, option, warn
from .._utils.spans import annotate
from .file_checks import ReadError

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
_GUESSED_UNITS = ["s", "ms", "us", "ns"]

_RATE_TOLERANCE = 0.02
_USUAL_HZ = (100, 125, 128, 160, 200, 250, 256, 300, 500, 512, 1000, 1024, 2000, 2048)
_PLAUSIBLE_HZ = (20, 20_000)  # a factor of 1000, so that only one unit of time fits


@dataclass(frozen=True)
class Clock:
    """What time stamps show.

    Attributes
    ----------
    period : float
        The time from one sample to the next, in the stamps' unit.
    joins : array of int
        The samples that follow a pause.
    is_even : bool
        False if the samples were stamped in bursts, or by a coarse clock.
    error : float
        The share by which that may have put the period off.
    """

    period: float
    joins: Array
    is_even: bool
    error: float


def read_clock(stamps: Array) -> Clock | None:
    """Tell pauses from the jitter and rounding of stamps; None if time stands still."""
    steps = np.diff(stamps)
    if not (steps > 0).any():
        return None
    usual = np.median(steps)
    is_usual = np.abs(steps - usual) <= 0.51 * usual
    is_even = bool(usual > 0 and is_usual.mean() >= 0.9)
    often = 1 - max(0.002, 3 / (len(steps) + 3))
    if is_even:
        # Jitter makes steps both short and long, and a pause only long. A step back
        # is no jitter if it is the start of a new trial.
        early = np.quantile(np.where(steps > -50 * usual, usual - steps, 0), often)
        is_join = np.abs(steps - usual) > max(0.6 * usual, 2.5 * early)
    else:
        burst = max(np.quantile(steps, often), np.median(steps[steps > 0]))
        is_join = np.abs(steps) > 2 * burst
    within = steps[~is_join]
    if within.sum() <= 0:
        return None
    error = float(within.max() * (is_join.sum() + 1) / within.sum())
    return Clock(float(within.mean()), np.flatnonzero(is_join) + 1, is_even, error)


def is_counter(values: Array) -> bool:
    """Whether a column counts the samples."""
    return len(values) > 2 and bool(np.mean(np.diff(values) == 1) > 0.9)


def check_order(stamps: Array, title: str) -> None:
    """Refuse rows that run backwards in time, which would reverse every direction."""
    steps = np.diff(stamps[np.isfinite(stamps)])
    if (steps < 0).sum() > max(2, 9 * (steps > 0).sum()):
        raise ReadError(
            f"{title} falls from row to row, so the table seems to start with its "
            "newest sample. Sort the rows so that time rises."
        )


def is_ramp(values: Array) -> bool:
    """Whether a column keeps rising, as a clock or a counter does and no EEG can."""
    steps = np.diff(values)
    return len(steps) > 20 and bool(
        np.mean(steps >= 0) > 0.98 and np.mean(steps > 0) > 0.2
    )


def counter_joins(counts: Array) -> Array:
    """Return the samples at which a counter skips; it may run round."""
    known = np.flatnonzero(np.isfinite(counts))
    steps = np.diff(counts[known]) - np.diff(known)
    return known[1:][steps % (np.ptp(counts[known]) + 1) != 0]


def _nominal(rate: float) -> float:
    """Undo the rounding of stamps, and the drift of a computer's clock."""
    usual = min(_USUAL_HZ, key=lambda x: abs(x - rate))
    if 1e-3 < abs(rate / usual - 1) < 1e-2:
        message = (
            f"The time stamps show {rate:.4g} Hz. That is close to the usual rate of "
            f"{usual} Hz, so {usual} Hz is used. If that is wrong, give the sampling "
            f"rate ({option('sfreq')})."
        )
        warn(finding("rate-rounded", message))
        return float(usual)
    return float(round(rate)) if abs(rate - round(rate)) < 1e-3 * rate else rate


def settle_rate(
    given: float | None, stated: float | None, clock: Clock | None, unit: str | None
) -> float:
    """Return the user's rate, the file's, or that of its stamps, which check both."""
    sfreq = given or stated
    if given and stated and not np.isclose(given, stated):
        warn(f"The file states {stated:g} Hz, but the given {given:g} Hz are used.")
    ask = f"Give the sampling rate in Hz ({option('sfreq')})."
    units = [unit] if unit else _GUESSED_UNITS
    rates = {x: 1 / (clock.period * SECONDS[x]) for x in units} if clock else {}
    if sfreq:
        misfits = {x: abs(np.log(x / sfreq)) for x in rates.values()}
        is_count = clock is not None and clock.period == 1 and not unit
        tolerance = _RATE_TOLERANCE + (clock.error if clock else 0)
        if misfits and not is_count and min(misfits.values()) > tolerance:
            nearest = min(misfits, key=misfits.__getitem__)
            conflict = f"The time stamps show {nearest:.4g} Hz, not {sfreq:g} Hz."
            if not given:
                raise ReadError(f"{conflict} {ask}")
            warn(f"{conflict} The given rate is used; check it.")
        return sfreq
    low, high = _PLAUSIBLE_HZ
    fitting = [x for x, rate in rates.items() if unit or low <= rate < high]
    if clock is None or not fitting or (clock.period == 1 and not unit):
        raise ReadError(
            "The sampling rate is not known: neither a note in the file nor its time "
            f"stamps show one clear rate. {ask}"
        )
    rate = rates[fitting[0]]
    if not clock.is_even:
        raise ReadError(
            f"The time stamps are uneven, and suggest about {rate:.0f} Hz. {ask}"
        )
    rate = _nominal(rate)
    if not unit and fitting[0] != "s":
        warn(
            f"The time stamps have no unit, and are read as {fitting[0]}, which makes "
            f"{rate:g} Hz. {ask}"
        )
    return rate


def mark_pauses(raw: mne.io.BaseRaw, joins: Array) -> None:
    """Annotate the samples that do not follow on from the one before them."""
    if len(joins):
        annotate(raw, np.column_stack([joins, joins]), "EDGE boundary")
        times = "once" if len(joins) == 1 else f"{len(joins)} times"
        seconds = (f"{x:.5g}" for x in joins / raw.info["sfreq"])
        message = (
            f"The recording was paused {times}, or lost samples (after "
            f"{listing(seconds, 4)} s). No epoch crosses a pause. The length of the "
            "pauses is not counted in any time that is reported."
        )
        warn(finding("pauses", message))
