"""Whether the spectra of a comparison's sides differ as equipment would make them.

Brains change the height of rhythms and the slope of the background. Filters and
interference leave shapes that no brain does: a cliff, a missing low end, a sharp line
or a notch. Each shape is measured in dB within one spectrum, so that no gain matters.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from .._utils.arrays import Array
from .._utils.messages import Finding, listing, quotable
from .._utils.significance import SIGNIFICANCE

_GRID = np.arange(0.5, 250.0, 0.5)
_CLIFF_RATIO, _LOWEST_CLIFF_HZ = 1.5, 21.0  # so that it starts above the alpha rhythm
_LOW_END_HZ, _DELTA_HZ = 1.5, 3.0
_RHYTHMS_HZ = (5.0, 14.0)  # a peak of the brain can be as sharp as a line here
_LINE_BINS = 3  # beyond the main lobe of a Hann window
_NOTCH_HZ = 5.0  # from its middle to its banks
_NEARBY = 0.1  # of a frequency; a shape of the other side counts within this
_MOST_OF_NYQUIST = 0.9


class Power(NamedTuple):
    """A recording's power density at evenly spaced frequencies from 0 Hz."""

    participant: str
    recording: str
    freqs: Array
    power: Array


class _Shape(NamedTuple):
    """What marks a spectrum: its own dB, and those beyond the other side's median."""

    least: float
    margin: float
    words: str


_SHAPES = _CLIFF, _LOW_END, _LINE, _NOTCH = (
    _Shape(
        15,
        12,
        "falls steeply from {start:.0f} to {at:.0f} Hz, as after a low-pass filter",
    ),
    _Shape(3, 6, "is lacking around {at:g} Hz, as after a high-pass filter"),
    _Shape(10, 8, "has a sharp line at {at:g} Hz, as from interference"),
    _Shape(10, 8, "has a gap at {at:g} Hz, as after a notch filter"),
)


def check_spectra(sides: Mapping[str, Sequence[Power]]) -> list[Finding]:
    """Find the shapes that one side has more often than the others, by Fisher's test.

    ``sides`` names the groups or conditions as a sentence does.
    """
    sides = {name: own for name, own in sides.items() if own}
    if len(sides) < 2:
        return []
    measured = {x: np.array(list(map(_shapes, own))) for x, own in sides.items()}
    found, highest = [], np.inf
    for place, shape in enumerate(_SHAPES):
        is_open = highest > _GRID
        sizes = {x: np.where(is_open, y[:, place], np.nan) for x, y in measured.items()}
        for at, clause, marked in _differences(sides, sizes, shape):
            rest = (
                f"This concerns {listing(marked, 2)}. "
                "So the sides were probably recorded or processed in different ways, "
                "and a difference in flow may come from that. Look at the power "
                "spectra, and export all recordings alike."
            )
            found.append(quotable("unequal-spectra", clause, rest))
            if shape is _CLIFF:  # what a filter leaves or removes above is no news
                highest = min(highest, at / _CLIFF_RATIO)
    return found


def _shapes(spectrum: Power) -> Array:
    """Measure the `_SHAPES` in dB, as (n_shapes, n_grid); NaN where that cannot be."""
    from scipy.ndimage import median_filter  # slow to import

    freqs, power = spectrum.freqs, spectrum.power
    level = 10 * np.log10(np.maximum(power, 1e-30 * power.max()))
    smooth = median_filter(level, 2 * _LINE_BINS + 1, mode="nearest")
    lasting = np.maximum.accumulate(smooth[::-1])[::-1]  # a notch is no cliff
    cliff = np.interp(freqs / _CLIFF_RATIO, freqs, smooth) - lasting
    banks = (np.interp(freqs + x, freqs, smooth) for x in (-_NOTCH_HZ, _NOTCH_HZ))
    depth = np.minimum(*banks) - level
    low_end = np.interp(_DELTA_HZ, freqs, level) - level
    padded = np.pad(level, _LINE_BINS, constant_values=np.nan)
    below, above = padded[: -2 * _LINE_BINS], padded[2 * _LINE_BINS :]
    line = np.minimum(level - np.maximum(below, above), -depth)  # not within a notch
    is_beside = (freqs < _RHYTHMS_HZ[0]) | (freqs > _RHYTHMS_HZ[1])
    is_beside &= np.arange(len(freqs)) > _LINE_BINS  # demeaning empties the first bin
    shapes = [
        np.where(freqs >= _LOWEST_CLIFF_HZ, cliff, np.nan),
        np.where((freqs > 0) & (freqs <= _LOW_END_HZ), low_end, np.nan),
        np.where(is_beside, line, np.nan),
        np.where(freqs >= _LOWEST_CLIFF_HZ, depth, np.nan),
    ]
    nearest = np.rint(_GRID / freqs[1]).astype(int).clip(0, len(freqs) - 1)
    is_seen = _MOST_OF_NYQUIST * freqs[-1] >= _GRID
    return np.where(is_seen, np.array(shapes)[:, nearest], np.nan)


def _differences(
    sides: Mapping[str, Sequence[Power]],
    sizes: Mapping[str, Array],
    shape: _Shape,
) -> Iterator[tuple[float, str, list[str]]]:
    """Yield the clearest frequency, a clause and the recordings of a side's shape.

    ``sizes`` holds the shape's dB on each side, as (n_recordings, n_grid).
    """
    from scipy.stats import hypergeom  # slow to import

    is_known = np.isfinite(np.vstack(list(sizes.values()))).all(axis=0)
    if not is_known.any():
        return
    freqs = _GRID[is_known]
    is_near = np.abs(freqs / freqs[:, None] - 1) <= _NEARBY
    for name, own in sides.items():
        names = [x for x in sides if x != name]
        others = [x for y in names for x in sides[y]]
        ours = sizes[name][:, is_known]
        theirs = np.vstack([sizes[x] for x in names])[:, is_known]
        usual = np.median(theirs, axis=0)
        limit = np.maximum(shape.least, usual + shape.margin)
        # How deep a common filter cuts depends on the noise, and tells nothing.
        limit[(is_near & (usual > shape.least)).any(axis=1)] = np.inf
        here, there = _by_person(own, ours > limit), _by_person(others, theirs > limit)
        count, total = here.sum(axis=0), len(here) + len(there)
        pvalues = hypergeom.sf(count - 1, total, count + there.sum(axis=0), len(here))
        best = np.lexsort([usual - ours.mean(axis=0), pvalues])[0]
        if pvalues[best] < SIGNIFICANCE:
            at, is_marked = freqs[best], ours[:, best] > limit[best]
            marked = [x.recording for x, y in zip(own, is_marked, strict=True) if y]
            clause = (
                f"the power {shape.words.format(start=at / _CLIFF_RATIO, at=at)}, in "
                f"{len(marked)} of {len(own)} recordings of {name}, but in "
                f"{(theirs[:, best] > limit[best]).sum() or 'none'} of {len(others)} "
                f"of {' and '.join(names)}"
            )
            yield at, clause, marked


def _by_person(spectra: Sequence[Power], is_marked: Array) -> Array:
    """Count each person once, as marked where any of their recordings is."""
    people = np.array([x.participant for x in spectra])
    return np.array([is_marked[people == x].any(axis=0) for x in np.unique(people)])
