"""The jackknife of all windows, computed piece by piece whenever it is needed.

Held whole, it has a number for each trial, band, window and pair: 2.4 GB for 200
trials, 19 bands, 40 windows and 64 channels. The trials themselves take 50 MB. So a
large result keeps the trials, and what has been done to them since.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, is_dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np
from scipy import sparse

from .._utils.arrays import Array, Header
from .._utils.resources import Runner, require_memory
from ..core.jackknife import JACKKNIFE_KINDS, Jackknife
from .continuous_math import EpochWindows
from .windows_math import GrangerWindows, SlopeWindows

WindowJackknife = Callable[[int], Jackknife]
"""Gives some pairs in the window with that number, as (n_bands, n_pairs)."""

_ONE_THREAD = Runner()
_TILE_SIDE = 64  # channels; the pairs between two such groups are in memory at once


class WindowSeries:
    """A way to compute a jackknife of shape (n_bands, n_windows, n_pairs)."""

    @property
    def outline(self) -> Jackknife:
        """One item of zeros, with this jackknife's trials and degrees of freedom."""
        raise NotImplementedError

    @property
    def pairs(self) -> Array:
        """The two channels of each item, shape (2, n_pairs)."""
        raise NotImplementedError

    @property
    def runner(self) -> Runner:
        """Runs the windows."""
        raise NotImplementedError

    def part(self, items: Array) -> WindowJackknife:
        """Prepare to give these items, window by window."""
        raise NotImplementedError

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of ``value``."""
        return (*self.outline.shape[:-1], self.pairs.shape[1])

    def value_and_std(self) -> Array:
        """Compute all pairs, and keep only these two."""
        both = np.empty((2, *self.shape))

        def fill(index: int, items: Array, one: Jackknife) -> None:
            both[:, :, index, items] = one.value, one.std

        self._visit(fill, np.arange(self.shape[-1]))
        return both

    def whole(self, windows: list[int] | None = None) -> Jackknife:
        """Compute and hold all pairs, in some windows or in all."""
        chosen = list(range(self.shape[1])) if windows is None else windows
        outline = self.outline.take((slice(None), chosen))
        shape = (1 + len(outline.leave_one_out), *outline.shape[:-1], self.shape[-1])
        require_memory(
            8 * np.prod(shape, dtype=float),
            "Use fewer pairs or bands or a longer step, or take a sum such as "
            "net_flux() first.",
        )
        stack = np.empty(shape)

        def fill(index: int, items: Array, one: Jackknife) -> None:
            stack[0, :, chosen.index(index)][:, items] = one.value
            stack[1:, :, chosen.index(index)][..., items] = one.leave_one_out

        self._visit(fill, np.arange(self.shape[-1]), chosen)
        return replace(outline, value=stack[0], leave_one_out=stack[1:])

    def weighted(self, weights: "Array | sparse.sparray") -> Jackknife:
        """Sum the items as `Jackknife.weighted` does; only those with a weight run."""
        matrix, outline = sparse.csc_array(weights), self.outline
        stack = np.zeros(
            (1 + len(outline.leave_one_out), *self.shape[:2], matrix.shape[0])
        )

        def add(index: int, items: Array, one: Jackknife) -> None:
            sums = one.weighted(matrix[:, items])
            stack[0, :, index] += sums.value
            stack[1:, :, index] += sums.leave_one_out

        self._visit(add, np.flatnonzero(np.diff(matrix.indptr)))
        return replace(outline, value=stack[0], leave_one_out=stack[1:])

    def _visit(
        self,
        use: Callable[[int, Array, Jackknife], None],
        items: Array,
        windows: list[int] | None = None,
    ) -> None:
        """Hand each tile of the items, in each window, to ``use``."""
        tiles = np.sort(self.pairs[:, items], axis=0) // _TILE_SIDE
        for tile in np.unique(tiles, axis=1).T:
            members = items[(tile == tiles.T).all(axis=1)]
            part = self.part(members)
            self.runner.map(
                lambda index, x=members, part=part: use(index, x, part(index)),  # type: ignore[misc]
                range(self.shape[1]) if windows is None else windows,
                "Windows",
            )


class StreamedJackknife(Jackknife):
    """A `Jackknife` that asks a `WindowSeries` for as little as each use needs."""

    _series: WindowSeries

    def __init__(self, series: WindowSeries):
        own = series.outline
        vars(self).update(  # it is frozen
            _series=series,
            strata=own.strata,
            blocks=own.blocks,
            effective=own.effective,
            is_condensed=own.is_condensed,
        )

    @cached_property
    def _value_and_std(self) -> Array:
        return self._series.value_and_std()

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of ``value``."""
        return self._series.shape

    @property
    def value(self) -> Array:
        """The measure of all trials."""
        return self._value_and_std[0]

    @property
    def std(self) -> Array:
        """Its standard error."""
        return self._value_and_std[1]

    @property
    def leave_one_out(self) -> Array:
        """The measure without each trial in turn, which is computed at every use."""
        return self._series.whole().leave_one_out

    def weighted(self, weights: "Array | sparse.sparray") -> Jackknife:
        """Sum the pairs."""
        return self._series.weighted(weights)

    def take(self, index: tuple[int | slice | list[int], ...]) -> Jackknife:
        """Select a list of bands, or one window of all bands."""
        if len(index) == 1:
            return StreamedJackknife(_Bands(self._series, np.array(index[0])))
        return self._series.whole([cast(int, index[1])]).take((slice(None), 0))

    def items(self, places: Array, signs: Array) -> Jackknife:
        """Select pairs, and multiply each by a sign."""
        return StreamedJackknife(_Reordered(self._series, places, signs))

    def minus(self, other: Jackknife, paired: bool) -> Jackknife:
        """Subtract; if the other is small enough to be held whole, so is this one."""
        if isinstance(other, StreamedJackknife):
            return StreamedJackknife(_Difference(self._series, other._series, paired))
        return self._series.whole().minus(other, paired)

    def minus_mean_of(self, windows: Array) -> Jackknife:
        """Subtract the mean of some windows from every window."""
        return StreamedJackknife(_MinusMean(self._series, windows))

    def can_be_mixed(self, n_channels: int) -> bool:
        """Whether it is PSI of all pairs, and its trials have just so many channels."""
        series = self._series
        while isinstance(series, _Derived):
            series = series.first
        windows = cast(Computed, series).windows
        return (
            isinstance(windows, SlopeWindows)
            and windows.trials.shape[1] == n_channels
            and 2 * self.shape[-1] == n_channels * (n_channels - 1)
        )

    def mixed(self, matrix: Array) -> "StreamedJackknife":
        """Do all the same to trials whose channels are mixed by an (n, n) matrix."""
        return StreamedJackknife(_mixed(self._series, matrix))

    def packed(self) -> tuple[Header, dict[str, Array]]:
        """Return the entries of a file's header, and its arrays."""
        arrays: dict[str, Array] = {}
        return {"series": _pack_step(self._series, "series", arrays)}, arrays

    @classmethod
    def unpacked(cls, header: Header, arrays: dict[str, Array]) -> "StreamedJackknife":
        """Undo `packed`."""
        return cls(_unpack_step(header["series"], "series", arrays))


JACKKNIFE_KINDS["series"] = StreamedJackknife


@dataclass(frozen=True, eq=False)
class Computed(WindowSeries):
    """The measure itself.

    Attributes
    ----------
    windows : SlopeWindows | GrangerWindows | EpochWindows
        The trials, and how a window is measured.
    channels : array, shape (2, n_pairs)
        The pairs.
    widening : array, shape (n_trials,)
        The factor of each trial's deviation.
    blocks, effective : array or None
        As in `Jackknife`.
    n_bands : int
        The number of bands.
    threads : Runner
        Runs the windows.
    """

    windows: SlopeWindows | GrangerWindows | EpochWindows
    channels: Array
    widening: Array
    blocks: Array | None
    effective: Array | None
    n_bands: int
    threads: Runner = _ONE_THREAD

    @cached_property
    def outline(self) -> Jackknife:
        """As in `WindowSeries`."""
        shape = (1 + len(self.widening), self.n_bands, len(self.windows.starts), 1)
        plain = Jackknife.from_stack(np.zeros(shape))
        # In a continuous recording, a row is another epoch in each window.
        plain = replace(plain, is_condensed=isinstance(self.windows, EpochWindows))
        return replace(plain, blocks=self.blocks, effective=self.effective)

    @property
    def pairs(self) -> Array:
        """As in `WindowSeries`."""
        return self.channels

    @property
    def runner(self) -> Runner:
        """As in `WindowSeries`."""
        return self.threads

    def part(self, items: Array) -> WindowJackknife:
        """As in `WindowSeries`."""
        rows, columns = self.channels[:, np.sort(items)]
        inner = Runner(may_compile=self.threads.may_compile)

        def window(index: int) -> Jackknife:
            one = self.windows.jackknife(index, (rows, columns), inner)
            if (self.widening != 1).any():
                one = one.widened(self.widening[:, None, None])
            if (np.diff(items) < 0).any():
                one = one.items(items.argsort().argsort(), np.ones(1))
            return replace(one, blocks=self.blocks)

        return window

    def weighted(self, weights: "Array | sparse.sparray") -> Jackknife:
        """Remember the last few sums, which plots and tests ask for again."""
        matrix = sparse.csr_array(weights)
        parts = (matrix.data, matrix.indices, matrix.indptr)
        key = hashlib.sha256(b"".join(x.tobytes() for x in parts)).digest()
        if key not in self._sums:
            if len(self._sums) == 4:
                del self._sums[next(iter(self._sums))]
            self._sums[key] = super().weighted(matrix)
        return self._sums[key]

    @cached_property
    def _sums(self) -> dict[bytes, Jackknife]:
        return {}


@dataclass(frozen=True, eq=False)
class _Derived(WindowSeries):
    """A linear step. Sums over pairs are taken before it, where they are remembered."""

    first: WindowSeries

    @property
    def pairs(self) -> Array:
        return self.first.pairs

    @property
    def runner(self) -> Runner:
        return self.first.runner


@dataclass(frozen=True, eq=False)
class _Bands(_Derived):
    places: Array

    @property
    def outline(self) -> Jackknife:
        return self.first.outline.take((self.places.tolist(),))

    def part(self, items: Array) -> WindowJackknife:
        part = self.first.part(items)
        return lambda index: part(index).take((self.places.tolist(),))

    def weighted(self, weights: "Array | sparse.sparray") -> Jackknife:
        return self.first.weighted(weights).take((self.places.tolist(),))


@dataclass(frozen=True, eq=False)
class _Reordered(_Derived):
    places: Array
    signs: Array

    @property
    def outline(self) -> Jackknife:
        return self.first.outline

    @property
    def pairs(self) -> Array:
        return self.first.pairs[:, self.places]

    def part(self, items: Array) -> WindowJackknife:
        part, everything = self.first.part(self.places[items]), np.arange(len(items))
        return lambda index: part(index).items(everything, self.signs[items])

    def weighted(self, weights: "Array | sparse.sparray") -> Jackknife:
        cells = (np.arange(len(self.places)), self.places)
        shape = (len(self.places), self.first.shape[-1])
        moves = sparse.csr_array((self.signs, cells), shape=shape)
        return self.first.weighted((sparse.csr_array(weights) @ moves).sorted_indices())


@dataclass(frozen=True, eq=False)
class _Difference(_Derived):
    second: WindowSeries
    paired: bool

    @cached_property
    def outline(self) -> Jackknife:
        return self.first.outline.minus(self.second.outline, self.paired)

    def part(self, items: Array) -> WindowJackknife:
        first, second = self.first.part(items), self.second.part(items)
        return lambda index: first(index).minus(second(index), self.paired)

    def weighted(self, weights: "Array | sparse.sparray") -> Jackknife:
        first, second = self.first.weighted(weights), self.second.weighted(weights)
        return first.minus(second, self.paired)


@dataclass(frozen=True, eq=False)
class _MinusMean(_Derived):
    windows: Array

    @cached_property
    def outline(self) -> Jackknife:
        return self.first.outline.minus_mean_of(self.windows)

    def part(self, items: Array) -> WindowJackknife:
        part, value, samples = self.first.part(items), np.zeros(1), np.zeros(1)
        for one in map(part, self.windows):
            value, samples = value + one.value, samples + one.leave_one_out
        count = len(self.windows)
        mean = replace(one, value=value / count, leave_one_out=samples / count)
        return lambda index: part(index).minus(mean, paired=True)

    def weighted(self, weights: "Array | sparse.sparray") -> Jackknife:
        return self.first.weighted(weights).minus_mean_of(self.windows)


def _mixed(series: WindowSeries, matrix: Array) -> WindowSeries:
    """Repeat every step on mixed trials; the matrix has the order of ``pairs``."""
    if isinstance(series, Computed):
        windows = cast(SlopeWindows, series.windows)  # see `can_be_mixed`
        flat = matrix @ windows.trials.reshape(*windows.trials.shape[:2], -1)
        windows = replace(windows, trials=flat.reshape(windows.trials.shape))
        return replace(series, windows=windows)
    step = cast(_Derived, series)
    step = replace(step, first=_mixed(step.first, matrix))
    if isinstance(step, _Difference):  # whose second may order its channels otherwise
        second, order = cast(_Reordered, step.second), np.arange(len(matrix))
        order[np.where(second.signs > 0, second.pairs, second.pairs[::-1])] = step.pairs
        step = replace(step, second=_mixed(second, matrix[np.ix_(order, order)]))
    return step


# For each step in a file: its class, and the field behind each key. The names of the
# steps and the keys are the file format, and stay when a class or a field is renamed.
_STEPS: dict[str, tuple[type, dict[str, str]]] = {
    "computed": (
        Computed,
        {
            "windows": "windows",
            "channels": "channels",
            "widening": "widening",
            "blocks": "blocks",
            "effective": "effective",
            "n_bands": "n_bands",
        },
    ),
    "bands": (_Bands, {"first": "first", "places": "places"}),
    "reordered": (_Reordered, {"first": "first", "places": "places", "signs": "signs"}),
    "difference": (
        _Difference,
        {"first": "first", "second": "second", "paired": "paired"},
    ),
    "minus mean": (_MinusMean, {"first": "first", "windows": "windows"}),
    "slope": (
        SlopeWindows,
        {
            "trials": "trials",
            "starts": "starts",
            "basis": "basis",
            "members": "band_mask",
        },
    ),
    "epoch windows": (
        EpochWindows,
        {
            "coefficients": "coefficients",
            "starts": "starts",
            "counts": "counts",
            "band_mask": "band_mask",
        },
    ),
    "granger": (
        GrangerWindows,
        {
            "trials": "trials",
            "starts": "starts",
            "taper": "taper",
            "order": "order",
            "freqs": "freqs",
            "weights": "weights",
            "time_reversed": "time_reversed",
            "conditional": "conditional",
        },
    ),
}


def _pack_step(step: object, path: str, arrays: dict[str, Array]) -> Header:
    """Describe a step, and add its arrays under their paths."""
    name = next(name for name, (kind, _) in _STEPS.items() if type(step) is kind)
    described: Header = {"step": name}
    for key, field in _STEPS[name][1].items():
        value, below = getattr(step, field), f"{path}.{key}"
        if isinstance(value, np.ndarray):
            # netCDF has neither complex numbers nor booleans.
            stored = {"c": "f8", "b": "u1"}.get(value.dtype.kind, value.dtype.str)
            arrays[below] = np.ascontiguousarray(value).view(stored)
            described[key] = {"dtype": value.dtype.name}
        else:
            is_step = is_dataclass(value)
            described[key] = _pack_step(value, below, arrays) if is_step else value
    return described


def _unpack_step(
    described: Header, path: str, arrays: dict[str, Array]
) -> WindowSeries:
    """Undo `_pack_step`."""

    def restored(key: str) -> object:
        if not isinstance(value := described[key], dict):
            return value
        if "dtype" in value:
            return arrays[f"{path}.{key}"].view(value["dtype"])
        return _unpack_step(value, f"{path}.{key}", arrays)

    kind, fields = _STEPS[described["step"]]
    return kind(**{field: restored(key) for key, field in fields.items()})
