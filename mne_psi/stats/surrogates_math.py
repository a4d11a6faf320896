"""Surrogates in which independent components lose their timing."""

from dataclasses import dataclass

import numpy as np

from .._utils.arrays import Array


@dataclass(frozen=True)
class Components:
    """Sources, (n_components, n_times), and their mixing into the channels.

    Attributes
    ----------
    sources, mixing : array
        The data are ``mixing @ sources + rest``.
    rest : array
        The channels' means, and what lies beyond their rank.
    epoch_length : int or None
        If the samples are epochs end to end, their length.
    """

    sources: Array
    mixing: Array
    rest: Array
    epoch_length: int | None

    def _epochs_suffice(self) -> bool:
        count, n_times = self.sources.shape
        return self.epoch_length is not None and n_times // self.epoch_length >= count

    def least_separation(self) -> int:
        """Return the fewest samples by which the delays of two components differ."""
        count, n_times = self.sources.shape
        return (
            int(self.epoch_length or 0)
            if self._epochs_suffice()
            else n_times // (2 * count)
        )

    def surrogate(self, generator: np.random.Generator) -> Array:
        """Delay each component circularly by its own long time, and mix again."""
        count, n_times = self.sources.shape
        if self._epochs_suffice():
            # Whole epochs put no jump inside one, and keep its time from the event.
            length = self.least_separation()
            delays = length * generator.permutation(n_times // length)[:count]
        else:
            places = generator.permutation(count) + generator.random(count) / 2
            delays = (places * n_times / count).astype(int)
        moved = [
            np.roll(x, delay) for x, delay in zip(self.sources, delays, strict=True)
        ]
        return self.mixing @ np.array(moved) + self.rest
