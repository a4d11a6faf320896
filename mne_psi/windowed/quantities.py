"""The quantities that can be mapped over time and frequency, and tested."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from .._utils.messages import listing
from .._utils.types import Channels
from ..channels.labels import find_channels
from ..core.estimate import jackknife_of
from ..core.jackknife import Jackknife
from ..core.pairs import DIRECTIONS, DirectedPairs, Direction

Quantity = Direction | tuple[Channels, Channels]
NET_FLUX, PAIRS = "net-flux", "pairs"


class Measured(NamedTuple):
    """A quantity's jackknife, its number of channel axes, and its name for a title."""

    jackknife: Jackknife
    n_site_axes: int
    name: str


def measure(result: DirectedPairs, quantity: Quantity) -> Measured:
    """Take a direction, ``(senders, receivers)``, the net flux or the pairs."""
    if isinstance(quantity, str):
        if quantity == NET_FLUX:
            return Measured(jackknife_of(result.net_flux()), 1, "net flux")
        if quantity == PAIRS:
            return Measured(jackknife_of(result), 2, "all pairs")
        if quantity in DIRECTIONS:
            flow = jackknife_of(result.flow(quantity))
            return Measured(flow, 0, f"from {quantity.replace('-', ' ')}")
    elif isinstance(quantity, Sequence | np.ndarray) and len(quantity) == 2:
        if not all(isinstance(x, Real) for x in quantity):
            return _between(result, *quantity)
        # Whole numbers could count channels as well.
        if all(isinstance(x, float) for x in quantity):
            vector = np.array(quantity, float)
            flow = jackknife_of(result.flow(vector.tolist()))
            return Measured(flow, 0, "along ({:g}, {:g})".format(*vector))
    raise ValueError(
        f"quantity must be {listing(map(repr, (*DIRECTIONS, NET_FLUX, PAIRS)))}, a "
        "vector such as (1.0, -1.0), or (senders, receivers) such as (['Fz'], ['Pz']) "
        f"or ([0], [1]), got {quantity!r}."
    )


def counts_channels(quantity: Quantity) -> bool:
    """Whether a quantity gives any of its senders or receivers by a number."""
    ends = (np.array(x, object).ravel() for x in quantity)
    return any(isinstance(x, Integral) for end in ends for x in end)


def _between(result: DirectedPairs, senders: Channels, receivers: Channels) -> Measured:
    flow, names = result.between(senders, receivers), result.info.ch_names
    ends = (
        listing((names[place] for place in find_channels(names, x, "channels")), 3)
        for x in (senders, receivers)
    )
    return Measured(jackknife_of(flow), 0, "from {} to {}".format(*ends))
