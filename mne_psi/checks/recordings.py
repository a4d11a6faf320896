"""Whether a study's recordings are all different, and all made in the same way.

Chance leaves a ripple on the spectrum of each recording. A fingerprint notes, for each
frequency, whether the power there lies above or below that of its neighbours. It stays
when the recording is scaled, filtered, resampled or trimmed.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from .._utils.arrays import Array
from .._utils.messages import Finding, finding, listing, option
from .._utils.significance import SIGNIFICANCE
from .positions import disagreement

_SECONDS, _FIRST_BIN, _LAST_BIN = 4, 16, 160  # 4 to 40 Hz
# Different real recordings agree in about half of the signs, and copies in nearly all.
_AGREEMENT, _LEAST_SIGNS = 0.75, 100


def fingerprint(data: Array, sfreq: float) -> list[str]:
    """Return a row of "+" and "-" for each channel; an empty one if it is flat."""
    length = round(_SECONDS * sfreq)
    last = min(_LAST_BIN, int(0.4 * length))
    if data.shape[1] < length or last <= _FIRST_BIN:
        return [""] * len(data)
    data, prints = np.nan_to_num(data), []
    for channel in data - data.mean(axis=0) * (len(data) > 1):  # for any reference
        segments = np.lib.stride_tricks.sliding_window_view(channel, length)
        # So much overlap that it does not matter where the segments start.
        segments = segments[:: length // 4]
        segments = (segments - segments.mean(axis=1, keepdims=True)) * np.hanning(
            length
        )
        power = np.abs(np.fft.rfft(segments)[:, _FIRST_BIN - 1 : last + 1]) ** 2
        # The sum of logarithms, so that one loud artefact does not decide.
        ripple = np.diff(np.log(power[power.all(axis=1)]).sum(axis=0), 2)
        prints.append("".join(np.where(ripple > 0, "+", "-")) if ripple.any() else "")
    return prints


def agreements(prints: list[dict[str, str]]) -> Array:
    """Return the share of equal signs for each two recordings; 0 if few are shared."""
    counts, sums = np.zeros((2, len(prints), len(prints)))
    for site in {site for own in prints for site in own}:
        signs = np.zeros((len(prints), _LAST_BIN))
        for row, own in zip(signs, prints, strict=True):
            text = own.get(site, "")
            row[: len(text)] = [1 if x == "+" else -1 for x in text]
        counts += np.abs(signs) @ np.abs(signs).T
        sums += signs @ signs.T
    return np.where(counts >= _LEAST_SIGNS, (1 + sums / np.maximum(counts, 1)) / 2, 0)


def check_copies(names: Sequence[str], prints: list[dict[str, str]]) -> list[Finding]:
    """Find pairs of recordings that hold the same signals."""
    pairs = np.argwhere(np.triu(agreements(prints), 1) > _AGREEMENT).tolist()
    if not (copies := [f"{names[one]} and {names[two]}" for one, two in pairs]):
        return []
    message = (
        f"The same recording occurs twice: {'; '.join(copies[:8])}"
        f"{f'; and {len(copies) - 8} more pairs' * (len(copies) > 8)}. Every test "
        "counts it as two. Remove one of each pair, and run the study again."
    )
    return [finding("duplicate-recordings", message)]


def check_heads(heads: Mapping[str, Mapping[str, Array]]) -> list[Finding]:
    """Find recordings whose positions, by site, give other directions than most."""
    # A recording joins the first kind with whose first recording it agrees.
    kinds: list[list[str]] = []
    for name in heads:
        kind = next((x for x in kinds if not _clash(heads, x[0], name)), None)
        if kind is None:
            kinds.append(kind := [])
        kind.append(name)
    if len(kinds) < 2:
        return []
    usual, *others = sorted(kinds, key=len, reverse=True)
    message = (
        f"{_clash(heads, usual[0], others[0][0])}. These recordings differ from "
        f"the other {len(usual)}: {listing(x for kind in others for x in kind)}. "
        "If they have the same cap, directions are wrong in some of them. Correct "
        "the positions, or run the participant level again with one montage "
        f"({option('montage')})."
    )
    return [finding("turned-heads", message)]


def _clash(heads: Mapping[str, Mapping[str, Array]], one: str, two: str) -> str | None:
    shared = [site for site in heads[one] if site in heads[two]]
    places = {x: np.array([heads[x][site] for site in shared]) for x in (one, two)}
    return disagreement(shared, places) if shared else None


def check_setup(
    name: str, values: pd.Series, tables: Iterable[tuple[str, pd.DataFrame]]
) -> list[Finding]:
    """Find that a property differs between recordings, and what it goes with.

    ``tables`` names each thing that is compared, and counts its sides by the values.
    """
    if values.nunique() < 2:
        return []
    from scipy.stats import chi2_contingency  # slow to import

    (usual, count), *others = Counter(values).most_common()
    odd = (
        f"{_shown(x, usual)} in {listing(values.index[values == x], 4)}"
        for x, _ in others[:4]
    )
    text = (
        f"The recordings differ in their {name}: {_shown(usual, usual)} in {count} of "
        f"them, but {'; '.join(odd)}{' and others' * (len(others) > 4)}."
    )
    linked = dict.fromkeys(
        compared
        for compared, counts in tables
        if chi2_contingency(counts, correction=False).pvalue < SIGNIFICANCE
    )
    if linked:
        text += (
            f" This goes with {' and with '.join(linked)}, so a difference in flow may "
            "come from the equipment and not from the brain."
        )
    if name == "reference":
        text += " A test under one reference counts only the people who have it."
    return [finding("unequal-setup", text)]


def _shown(value: object, usual: object) -> str:
    if not (isinstance(value, frozenset) and isinstance(usual, frozenset)):
        return str(value)
    changes = {"without": usual - value, "with": value - usual}
    details = [f"{x} {listing(sorted(y), 3)}" for x, y in changes.items() if y]
    return f"{len(value)} sites" + f" ({', '.join(details)})" * bool(details)
