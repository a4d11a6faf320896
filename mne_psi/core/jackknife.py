"""The leave-one-epoch-out jackknife, shared by all directed measures."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtr, stdtrit

from .._utils.arrays import Array, Header, slices

if TYPE_CHECKING:
    from scipy.sparse import sparray

# Our measures are of order one, so anything this small is rounding noise.
ROUNDING = 1e-12
# Epochs count in full while their effective number is at least half of them. Below
# that, this multiple of it keeps the level in simulations; the test has some to spare.
_CREDIT = 1.5


@dataclass(frozen=True)
class Jackknife:
    """A statistic, and what it becomes when each epoch is left out.

    Attributes
    ----------
    value : array, shape (..., n_items)
        The statistic of all epochs. Items are channel pairs, or sums of them.
    leave_one_out : array, shape (n_epochs, ..., n_items)
        The statistic without each epoch in turn.
    strata : tuple of int
        Numbers of consecutive epochs that come from independent recordings.
    blocks : array of int, shape (n_epochs,), or None
        Epochs with the same number overlap, and are left out together.
    effective : array, shape (..., 1), or None
        The number of independent epochs to count on, where that is fewer than all.
    is_condensed : bool
        Whether the rows of ``leave_one_out`` are no epochs, but only vary as they do.
    """

    value: Array
    leave_one_out: Array
    strata: tuple[int, ...]
    blocks: Array | None = None
    effective: Array | None = None
    is_condensed: bool = False

    @classmethod
    def from_stack(cls, stack: Array) -> "Jackknife":
        """Split an array that holds the full estimate, then the reduced ones."""
        return cls(stack[0], stack[1:], (len(stack) - 1,))

    @classmethod
    def unpacked(cls, header: Header, arrays: dict[str, Array]) -> "Jackknife":
        """Undo `packed`."""
        return cls(
            arrays["value"],
            arrays["leave_one_out"],
            tuple(header["strata"]),
            arrays.get("blocks"),
            arrays.get("effective"),
            header["is_condensed"],
        )

    def packed(self) -> tuple[Header, dict[str, Array]]:
        """Return the entries of a file's header, and its arrays."""
        held = {
            "blocks": self.blocks,
            "effective": self.effective,
            "value": self.value,
            "leave_one_out": self.leave_one_out,
        }
        arrays = {key: x for key, x in held.items() if x is not None}
        return {"strata": self.strata, "is_condensed": self.is_condensed}, arrays

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of ``value``."""
        return self.value.shape

    def allowing_for(self, blocks: Array | None, power: Array) -> "Jackknife":
        """Make the `allowance` for epochs that overlap, or weigh very differently."""
        blocks, effective = allowance(blocks, power)
        if blocks is None and (effective == len(power)).all():
            return self
        effective = np.broadcast_to(effective, (*self.value.shape[:-1], 1))
        return replace(self, blocks=blocks, effective=effective)

    def condensed(self) -> "Jackknife":
        """Trade the epochs for fewer rows that give every sum of items the same error.

        The error needs only the covariance of the items, which the triangular factor
        of a QR decomposition holds. Half of the new rows' entries are zero.
        """
        n_epochs, *others, n_items = self.leave_one_out.shape
        if n_epochs <= n_items + 1 or len(self.strata) > 1 or self.blocks is not None:
            return self
        n_rows = n_items + 1
        # `std` takes the mean off the rows; this undoes that beforehand.
        centring = np.linalg.cholesky(np.eye(n_items) - 1 / n_rows, upper=True)
        scale = np.sqrt(n_epochs / (n_epochs - 1) * (n_rows - 1) / n_rows)
        rows = np.zeros((n_rows, *others, n_items))
        for place in np.ndindex(*others):
            samples = self.leave_one_out[:, *place]
            factor = np.linalg.qr(samples - samples.mean(axis=0), mode="r")
            rows[:-1, *place] = scale * np.triu(np.linalg.solve(centring, factor))
        count = self.degrees_of_freedom[..., :1] + 1
        return Jackknife(self.value, rows, (n_rows,), None, count, is_condensed=True)

    def widened(self, factor: Array) -> "Jackknife":
        """Multiply the error of each item by a factor."""
        deviations = self.leave_one_out - self.value
        return replace(self, leave_one_out=self.value + factor * deviations)

    def take(self, index: tuple[int | slice | list[int], ...]) -> "Jackknife":
        """Select along the axes before the items, such as a band or a window."""
        return replace(
            self,
            value=self.value[index],
            leave_one_out=self.leave_one_out[:, *index],
            effective=None if self.effective is None else self.effective[index],
        )

    def items(self, places: Array, signs: Array) -> "Jackknife":
        """Select items, and multiply each by a sign."""
        samples = self.leave_one_out[..., places] * signs
        value = self.value[..., places] * signs
        return replace(self, value=value, leave_one_out=samples)

    @cached_property
    def std(self) -> Array:
        """``sqrt(K) * std(leave_one_out, ddof=1)``; strata add their variances.

        To first order, leaving out a block changes the statistic by the sum of what
        leaving out each of its epochs does. Overlap cannot make an error smaller, but
        few blocks can by chance, so the error of single epochs is the least.
        """
        variance, ends = np.zeros(self.value.shape), np.cumsum([0, *self.strata])
        of_blocks = np.zeros(self.value.shape)
        for stratum in map(slice, ends[:-1], ends[1:]):
            samples = self.leave_one_out[stratum]
            mean, count = samples.mean(axis=0), len(samples)
            if self.blocks is not None:
                for number in np.unique(self.blocks[stratum]):
                    own = samples[self.blocks[stratum] == number] - mean
                    of_blocks += own.sum(axis=0) ** 2 * (count / (count - len(own)))
            for part in slices(count, 2**16 // mean.size):
                deviation = samples[part] - mean
                squares = np.einsum("k...,k...->...", deviation, deviation)
                variance += squares * (count / (count - 1))
        return np.sqrt(np.maximum(variance, of_blocks))

    @property
    def degrees_of_freedom(self) -> Array:
        """One less than the number of independent epochs, in the shape of ``value``."""
        count = min(self.strata) if self.effective is None else self.effective
        return np.broadcast_to(count - 1.0, self.shape)

    @property
    def z(self) -> Array:
        """The value over its error; zero where there is no error to divide by."""
        zeros = np.zeros(self.value.shape)
        return np.divide(self.value, self.std, out=zeros, where=self.std > ROUNDING)

    @property
    def pvalue(self) -> Array:
        """The two-sided p-value of ``z``, by Student's t.

        A normal distribution would be too lenient with few epochs, above all in the
        far tail that corrections for many tests look at.
        """
        return 2 * stdtr(self.degrees_of_freedom, -np.abs(self.z))

    def critical_z(self, level: float) -> Array:
        """Return the half-width, in errors, of an interval with that coverage."""
        return stdtrit(self.degrees_of_freedom[..., :1], 0.5 + level / 2)

    def weighted(self, weights: "Array | sparray") -> "Jackknife":
        """Sum the items with a dense or sparse ``(n_sums, n_items)`` matrix."""

        def apply(values: Array) -> Array:
            flat = values.reshape(-1, values.shape[-1])
            return (weights @ flat.T).T.reshape(*values.shape[:-1], -1)

        # In blocks, as a sparse product copies what it is given.
        blocks = slices(len(self.leave_one_out), 2**16 // self.value.size)
        samples = np.concatenate([apply(self.leave_one_out[x]) for x in blocks])
        return replace(self, value=apply(self.value), leave_one_out=samples)

    def minus(self, other: "Jackknife", paired: bool) -> "Jackknife":
        """Subtract a statistic of the same epochs (paired) or of independent ones."""
        value, effective = self.value - other.value, None
        if self.effective is not None or other.effective is not None:
            degrees = np.minimum(self.degrees_of_freedom, other.degrees_of_freedom)
            effective = degrees[..., :1] + 1
        if paired:
            self._require_epochs()
            other._require_epochs()
            samples = self.leave_one_out - other.leave_one_out
            coarser = min(self, other, key=lambda x: x._units().max())
            return Jackknife(value, samples, self.strata, coarser.blocks, effective)
        both = [self.leave_one_out - other.value, self.value - other.leave_one_out]
        strata, blocks = self.strata + other.strata, None
        if self.blocks is not None or other.blocks is not None:
            blocks = np.concatenate([self._units(), other._units()])
        return Jackknife(value, np.concatenate(both), strata, blocks, effective)

    def minus_mean_of(self, windows: Array) -> "Jackknife":
        """Subtract the mean of some windows, the axis before the items, from all."""
        value, samples = (
            x - x[..., windows, :].mean(axis=-2, keepdims=True)
            for x in (self.value, self.leave_one_out)
        )
        effective = self.effective
        if effective is not None:
            fewest = effective[..., windows, :].min(axis=-2, keepdims=True)
            effective = np.minimum(effective, fewest)
        return replace(self, value=value, leave_one_out=samples, effective=effective)

    def contributions(self) -> Array:
        """Split ``value`` into a row for each independent epoch or block of epochs.

        The rows sum to ``value`` and vary as its error says, so they can be given
        random signs. Strata share the value as they would around a common mean.
        """
        self._require_epochs()
        rows, ends = [], np.cumsum(self.strata)[:-1]
        for samples, units in zip(
            np.split(self.leave_one_out, ends),
            np.split(self._units(), ends),
            strict=True,
        ):
            share = 1 / len(samples) / sum(1 / count for count in self.strata)
            own = samples.mean(axis=0) + share * self.value / len(samples) - samples
            if self.blocks is not None:
                own = _sum_blocks(own, np.unique(units, return_inverse=True)[1])
            rows.append(own)
        return rows[0] if len(rows) == 1 else np.concatenate(rows)

    def _require_epochs(self) -> None:
        if self.is_condensed:
            raise ValueError(
                "This result lacks the values of each epoch. If it is a sweep, which "
                "was saved without them to keep its file small, analyse again with "
                "sweep_epochs=True. Of a continuous recording's windows, take one "
                "with .at(time)."
            )

    def _units(self) -> Array:
        """Return the number of each epoch's block, or of the epoch if none overlap."""
        return np.arange(sum(self.strata)) if self.blocks is None else self.blocks

    def pseudo_values(self) -> Array:
        """Return each epoch's contribution, ``K * value - (K - 1) * leave_one_out``."""
        self._require_epochs()
        if len(self.strata) > 1:
            raise ValueError(
                "A difference of independent results has no per-epoch values. Take "
                "them from each result."
            )
        n_epochs = len(self.leave_one_out)
        return n_epochs * self.value - (n_epochs - 1) * self.leave_one_out


# By the array or header key that only its files hold. A method adds its own kind.
JACKKNIFE_KINDS: dict[str, type[Jackknife]] = {"leave_one_out": Jackknife}


def unpack_jackknife(header: Header, arrays: dict[str, Array]) -> Jackknife:
    """Restore the kind of jackknife that a file holds."""
    (key,) = JACKKNIFE_KINDS.keys() & {*header, *arrays}
    return JACKKNIFE_KINDS[key].unpacked(header, arrays)


def allowance(blocks: Array | None, power: Array) -> tuple[Array | None, Array]:
    """Return the blocks numbered from 0, and the number of independent epochs.

    ``power``, shape (n_epochs, ..., n_channels), is each epoch's weight in the
    estimate. Kish's effective number of such weights is ``sum(w)**2 / sum(w**2)``.
    """
    if blocks is not None:
        blocks = np.unique(blocks, return_inverse=True)[1]
        if not blocks.any():
            raise ValueError(
                "All epochs that are left overlap, so there is no error. Reject "
                "fewer, or use a longer recording."
            )
        power = _sum_blocks(power, blocks)
    shares = power / power.sum(axis=0)
    kish = np.median(1 / (shares**2).sum(axis=0), axis=-1, keepdims=True)
    return blocks, np.where(kish < len(power) / 2, _CREDIT * kish, len(power))


def _sum_blocks(values: Array, blocks: Array) -> Array:
    """Sum (n_epochs, ...) within each block, to (n_blocks, ...)."""
    sums = np.zeros((blocks.max() + 1, *values.shape[1:]))
    np.add.at(sums, blocks, values)
    return sums
