"""A jackknife that keeps the Fourier coefficients in place of each epoch's values.

The values grow with the number of pairs, and the coefficients only with that of
channels. For a sweep over 256 channels, the values are 30 times as large.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from .._utils.arrays import Array, Header, Pairs, slices
from .._utils.resources import Runner
from .._utils.spectra_math import remaining_power
from ..core.jackknife import JACKKNIFE_KINDS, Jackknife
from .psi_math import coherency_jackknife

if TYPE_CHECKING:
    from scipy.sparse import sparray

_LEAST_BYTES, _BYTES_AT_ONCE = 2**25, 2**29


@dataclass(frozen=True)
class Slopes:
    """What `coherency_jackknife` needs to compute the Phase Slope Index again."""

    coefficients: Array
    band_mask: Array
    pairs: Pairs
    runner: Runner

    @property
    def saves_room(self) -> bool:
        """Whether the values are large, and much larger than this even if condensed."""
        n_pairs = len(self.pairs[0])
        size = 8 * min(len(self.coefficients), n_pairs) * len(self.band_mask) * n_pairs
        return size > max(_LEAST_BYTES, 2 * self.coefficients.nbytes)

    def compute(
        self, bands: Array | slice, blocks: Array | None, effective: Array | None
    ) -> Jackknife:
        """Return the whole jackknife of some bands."""
        bins = self.band_mask[bands].any(axis=0)
        own, band_mask = self.coefficients[:, bins], self.band_mask[bands][:, bins]
        own = np.ascontiguousarray(own)
        jackknife = coherency_jackknife(
            own, remaining_power(own), band_mask, self.pairs, "slope", self.runner
        )
        counted = None if effective is None else effective[bands]
        return replace(jackknife, blocks=blocks, effective=counted)


class DeferredJackknife(Jackknife):
    """Knows its values and errors, and works out ``leave_one_out`` at its first use."""

    _slopes: Slopes

    def __init__(
        self,
        slopes: Slopes,
        value: Array,
        std: Array,
        blocks: Array | None,
        effective: Array | None,
    ):
        strata = (len(slopes.coefficients),)
        known = {"value": value, "std": std, "strata": strata, "_slopes": slopes}
        vars(self).update(known, blocks=blocks, effective=effective)  # it is frozen

    @classmethod
    def of(
        cls, slopes: Slopes, blocks: Array | None, power: Array
    ) -> "DeferredJackknife":
        """Go through the bands a few at a time; the rest is as in `allowing_for`."""
        n_rows, n_bands = 1 + len(slopes.coefficients), len(slopes.band_mask)
        blank = Jackknife.from_stack(np.zeros((n_rows, n_bands, 1)))
        allowed = blank.allowing_for(blocks, power)

        def summary(bands: slice) -> tuple[Array, Array]:
            part = slopes.compute(bands, allowed.blocks, allowed.effective)
            return part.value.copy(), part.std  # a view would keep all rows alive

        at_once = _BYTES_AT_ONCE // (8 * n_rows * len(slopes.pairs[0]))
        value, std = np.hstack([summary(x) for x in slices(n_bands, at_once)])
        return cls(slopes, value, std, allowed.blocks, allowed.effective)

    @classmethod
    def unpacked(cls, header: Header, arrays: dict[str, Array]) -> "DeferredJackknife":
        """Undo `packed`."""
        slopes = Slopes(
            arrays["coefficients"].view(complex),
            arrays["members"].astype(bool),
            (arrays["pairs"][0], arrays["pairs"][1]),
            Runner(),
        )
        allowances = arrays.get("blocks"), arrays.get("effective")
        return cls(slopes, arrays["value"], arrays["std"], *allowances)

    def packed(self) -> tuple[Header, dict[str, Array]]:
        """Return the entries of a file's header, and its arrays."""
        held = {
            "blocks": self.blocks,
            "effective": self.effective,
            "value": self.value,
            "std": self.std,
        }
        arrays = {key: x for key, x in held.items() if x is not None}
        # netCDF has neither complex numbers nor booleans.
        arrays["coefficients"] = self._slopes.coefficients.view(float)
        arrays["members"] = self._slopes.band_mask.astype(np.uint8)
        return {"strata": self.strata, "is_condensed": False}, arrays

    @cached_property
    def _whole(self) -> Jackknife:
        return self._slopes.compute(slice(None), self.blocks, self.effective)

    @property
    def leave_one_out(self) -> Array:
        """The statistic without each epoch in turn."""
        return self._whole.leave_one_out

    def take(self, index: tuple[int | slice | list[int], ...]) -> Jackknife:
        """Select bands, and compute only those."""
        (bands,) = index
        numbers = np.arange(len(self.value))[bands]
        part = self._slopes.compute(np.ravel(numbers), self.blocks, self.effective)
        return part if np.ndim(numbers) else part.take((0,))

    def condensed(self) -> Jackknife:
        """Stay as it is, which is smaller."""
        return self

    def items(self, places: Array, signs: Array) -> Jackknife:
        """Select items, and multiply each by a sign."""
        return self._whole.items(places, signs)

    def weighted(self, weights: "Array | sparray") -> Jackknife:
        """Sum the items with a dense or sparse ``(n_sums, n_items)`` matrix."""
        return self._whole.weighted(weights)


JACKKNIFE_KINDS["coefficients"] = DeferredJackknife
