"""Whether the signals of electrodes fit their places on one head.

Volume conduction makes neighbours alike. So the electrical distance var(x - y), which
no reference changes, grows with the distance on the scalp. The fit is the correlation
of the two over all pairs, without what each channel adds to all of its pairs.
"""

from collections.abc import Collection
from dataclasses import dataclass

import mne
import numpy as np

from .._utils.arrays import Array, tapered_waves
from .._utils.messages import Finding, advise, finding, listing, option
from ..channels.labels import read_labels
from ..channels.positions import fit_sphere, metres_per_unit, own_positions
from .positions import misplaced_sites

LEAST_CAP = 8
"""With fewer electrodes, a channel need not have a neighbour that resembles it."""

_SAME_PLACE_METRES = 1e-3
_OFF_THE_SCALP = 0.35  # of the radius; electrodes on the face and neck stay within it
_LEAST_CONFIRMING = 3
_REACH_METRES = 0.06  # over which electrodes become unlike
_LEAST_STRUCTURE = 0.15  # of the log distances; independent signals have less
_GOOD_FIT = 0.7  # resting recordings have 0.75 to 0.98
_POOR_FIT = 0.4
_OWN_FIT, _OWN_GAIN = 0.6, 0.25  # of each channel that is named
_MOST_SWAPS, _MANY = 16, 4
_LEAST_GAIN = 0.6  # of a swap, in units of one channel's share of a perfect fit
_UNRELATED = 0.06  # root mean square of the correlations between two heads
_FRONTAL_ALPHA = 0.2  # rise of the log power in 10 cm


@dataclass(frozen=True)
class Misfit:
    """How the signals contradict the places; both are empty if that is unclear.

    Attributes
    ----------
    places : dict
        For each misplaced channel, the channel at whose place it fits.
    second_head : list of int
        The channels that share no activity with the first one and its like.
    """

    places: dict[int, int]
    second_head: list[int]


def check_fit(
    info: mne.Info, rows: Array, windows: Array, waves: Array, faulty: Collection[int]
) -> list[Finding]:
    """Check that the EEG channels of ``rows`` are one cap, in its right order."""
    labels, positions = read_labels(info.ch_names), own_positions(info)[rows]
    kept = [
        place
        for place, row in enumerate(rows)
        if not (place in faulty or labels[row].derivation or labels[row].signal)
        and not np.isnan(positions[place, 0])
    ]
    if len(kept) < LEAST_CAP:
        return []
    names = [info.ch_names[row] for row in rows[kept]]
    positions = positions[kept] * metres_per_unit(positions)
    if findings := check_cap(names, positions):
        return findings
    if misfit := find_misfit(waves[:, kept], positions):
        return [_describe(misfit, names)]
    if all(labels[row].site for row in rows[kept]):
        return []
    return _check_front(info, windows[:, kept], positions)


def check_cap(names: list[str], positions: Array) -> list[Finding]:
    """Find electrodes that share a place or lie off the scalp; (n, 3) in metres."""
    twins = np.argwhere(np.triu(distances(positions) < _SAME_PLACE_METRES, 1))
    if len(rows := twins.ravel()):
        pairs = listing((f"{names[i]} and {names[j]}" for i, j in twins[:99]), 3)
        problem = f"{pairs} have the same position"
    elif len(rows := _off_the_scalp(positions)):
        far = listing((names[row] for row in rows), 5)
        problem = f"the surface of the others is far from {far}"
    else:
        return []
    picks = option("picks")
    message = (
        f"The electrodes cannot be one cap on one head: {problem}. Directions and "
        f"maps are then wrong. Correct the positions, or choose one cap ({picks}). "
        "If they are intracranial, state that "
        f"({advise('set-types', 'inst.set_channel_types')})."
    )
    return [finding("not-one-cap", message, (names[row] for row in rows))]


def _off_the_scalp(positions: Array) -> Array:
    if not (sphere := fit_sphere(positions)):
        return np.arange(0)
    heights = np.linalg.norm(positions - sphere[0], axis=1) / sphere[1] - 1
    return np.flatnonzero(abs(heights) > _OFF_THE_SCALP)


def _describe(misfit: Misfit, names: list[str]) -> Finding:
    if second := [names[x] for x in misfit.second_head]:
        return finding(
            "two-heads",
            "The electrodes do not seem to be on one head: "
            f"{listing(second)} share no activity with "
            "the others. Directions and maps are then wrong. Analyse each head on its "
            f"own ({option('picks')}).",
            second,
        )
    if not misfit.places:
        return finding(
            "unlike-neighbours",
            "The signals do not fit the positions: channels do not resemble their "
            "neighbours. Directions and maps may be wrong. Check the order of the "
            "channel names, and the montage. Large artefacts can also cause this.",
        )
    moves = {names[x]: names[place] for x, place in sorted(misfit.places.items())}
    remedy = advise("rename-to", f"analyze(inst, rename={moves})", moves=moves)
    return finding(
        "swapped-leads",
        f"Leads may be swapped: {listing(moves, len(moves))} resemble another place of "
        "the head, and not their neighbours. This can create or reverse a direction. "
        f"If so, correct it with {remedy}, or else mark these channels bad.",
        moves,
    )


def _check_front(info: mne.Info, windows: Array, positions: Array) -> list[Finding]:
    """Doubt a frame that no label confirms, as turning a whole cap keeps its fit."""
    is_odd = has_frontal_alpha(windows, info["sfreq"], positions)
    if not is_odd or misplaced_sites(info)[1] >= _LEAST_CONFIRMING:
        return []
    message = (
        "Alpha is strongest where the positions have the front, and no label "
        "confirms that front. If the positions are turned, every direction is "
        "reversed. Check them, or use a montage with the landmarks Nz, LPA and RPA."
    )
    return [finding("frontal-alpha", message)]


def find_misfit(waves: Array, positions: Array) -> Misfit | None:
    """Compare (n_windows, n, n_waves) Fourier coefficients with (n, 3) positions."""
    products = _products(waves)
    power = np.diag(products)
    squared = power[:, None] + power - 2 * products
    measured = _interaction(np.log(np.maximum(squared, 1e-9 * power.mean())))
    expected = _interaction(-np.exp(-distances(positions) / _REACH_METRES))
    if np.sqrt(np.mean(measured**2)) < _LEAST_STRUCTURE or not expected.any():
        return None
    measured, expected = (x / np.linalg.norm(x) for x in (measured, expected))
    fit = np.vdot(measured, expected)
    if fit < _GOOD_FIT and (second := _second_head(measured, products)):
        return Misfit({}, second)
    order, at_best = _best_order(measured, expected)
    moved = np.flatnonzero(order != np.arange(len(order)))
    best = np.vdot(at_best, expected)
    before = _row_fits(measured, expected)[order[moved]]
    after = _row_fits(at_best, expected)[moved]
    # A noisy channel fits nowhere, and would gain from many swaps.
    is_clear = (after > _OWN_FIT) & (after - before > _OWN_GAIN)
    if len(moved) and is_clear.all() and best >= _GOOD_FIT:
        return Misfit(dict(zip(order[moved].tolist(), moved.tolist(), strict=True)), [])
    is_poor = fit < _POOR_FIT or is_clear.sum() >= _MANY
    return Misfit({}, []) if is_poor else None


def _row_fits(measured: Array, expected: Array) -> Array:
    sizes = np.linalg.norm(measured, axis=1) * np.linalg.norm(expected, axis=1)
    return np.asarray((measured * expected).sum(axis=1) / sizes)


def distances(points: Array) -> Array:
    """Return the distance of each point to each other."""
    products = points @ points.T
    squares = np.diag(products)
    return np.asarray(np.sqrt((squares[:, None] + squares - 2 * products).clip(0)))


def _products(waves: Array) -> Array:
    """Sum products so that all frequencies and windows weigh alike, blinks or not."""
    waves = waves - waves.mean(axis=1, keepdims=True)
    for others in ("f", "w"):
        power = np.einsum(f"wcf,wcf->{others}", waves, waves)
        scale = np.where(power > 0, power, np.inf) ** -0.5
        waves *= scale if others == "f" else scale[:, None, None]
    rows = waves.swapaxes(0, 1).reshape(waves.shape[1], -1)
    return np.asarray(rows @ rows.T)


def _interaction(pairs: Array) -> Array:
    """Remove all that is a sum of two terms, one for each channel; in place."""
    count = len(pairs)
    np.fill_diagonal(pairs, 0)
    own = pairs.sum(axis=1) / (count - 2)
    pairs -= own[:, None] + own - own.sum() / (count - 1)
    np.fill_diagonal(pairs, 0)
    return pairs


def _best_order(measured: Array, expected: Array) -> tuple[Array, Array]:
    """Swap the two channels that gain most, while that is much, and reorder."""
    count = len(measured)
    order, measured = np.arange(count), measured.copy()
    at_place = measured @ expected  # how each channel fits at each place
    for _ in range(_MOST_SWAPS):
        half = at_place - np.diag(at_place) + measured * expected
        gains = 2 * (half + half.T)
        one, two = divmod(int(gains.argmax()), count)
        if gains[one, two] < _LEAST_GAIN / count:
            break
        pair, swapped = [one, two], [two, one]
        at_place += np.outer(
            measured[two] - measured[one], expected[one] - expected[two]
        )
        for rows in (order, at_place, measured, measured.T):
            rows[pair] = rows[swapped]
    return order, measured


def _second_head(measured: Array, products: Array) -> list[int]:
    """Split the channels in two, and see if their differences are unrelated."""
    side = np.linalg.eigh(measured)[1][:, 0]
    side = side > (side.min() + side.max()) / 2
    if min(side.sum(), (~side).sum()) < LEAST_CAP:
        return []
    alike = side[:, None] == side
    own_average = np.eye(len(side)) - alike / alike.sum(axis=1)
    covariance = own_average @ products @ own_average
    power = np.diag(covariance)
    across = covariance[~alike] ** 2 / np.outer(power, power)[~alike]
    if not np.sqrt(across.mean()) < _UNRELATED:
        return []
    return [int(x) for x in np.flatnonzero(side != side[0])]


def has_frontal_alpha(windows: Array, sfreq: float, positions: Array) -> bool:
    """Whether alpha stands out more towards the nose, against the average reference."""
    logs = []
    for band in ((7.5, 13.5), (1.5, 6.5)):
        waves = windows @ tapered_waves(windows.shape[-1], sfreq, band)
        waves -= waves.mean(axis=1, keepdims=True)
        power = np.median(np.einsum("wcf,wcf->wc", waves, waves), axis=0)
        if not power.all():
            return False
        logs.append(np.log(power))
    design = np.column_stack([positions, np.ones(len(positions))])
    slopes = np.linalg.lstsq(design, logs[0] - logs[1])[0]
    return bool(0.1 * slopes[1] > _FRONTAL_ALPHA and np.ptp(positions[:, 1]) > 0.12)
