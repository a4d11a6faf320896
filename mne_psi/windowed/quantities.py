"""The quantities that can be mapped over time and frequency, and tested."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import NamedTuple

import numpy as np

from .._utils.arrays import Array
from .._utils.messages import listing
from .._utils.types import Channels
from ..channels.labels import find_channels
from ..core.base import contents
from ..core.jackknife import Jackknife
from ..core.pairs import DIRECTIONS, DirectedPairs, Direction
from ..core.route import Route

Quantity = Direction | tuple[Channels, Channels] | Route
NET_FLUX, PAIRS = "net-flux", "pairs"


class SelectedQuantity(NamedTuple):
    """A quantity's jackknife, its number of channel axes, its title and channels."""

    jackknife: Jackknife
    n_site_axes: int
    name: str
    channels: Array | slice = slice(None)


def select_quantity(result: DirectedPairs, quantity: Quantity) -> SelectedQuantity:
    """Return the jackknife of a flow, of the net flux or of all pairs."""
    if isinstance(quantity, Route):
        flow, pairs = contents(quantity.flow(result)), contents(result).pairs
        weights = quantity.weights(result.info, pairs, np.ones(result.n_nodes, bool))
        used = np.unique(np.array(pairs)[:, np.asarray(weights) != 0])
        return SelectedQuantity(flow, 0, quantity.from_to, used)
    if isinstance(quantity, str):
        if quantity == NET_FLUX:
            return SelectedQuantity(contents(result.net_flux()), 1, "net flux")
        if quantity == PAIRS:
            return SelectedQuantity(contents(result).jackknife, 2, "all pairs")
        if quantity in DIRECTIONS:
            flow = contents(result.flow(quantity))
            return SelectedQuantity(flow, 0, f"from {quantity.replace('-', ' ')}")
    elif isinstance(quantity, Sequence | np.ndarray) and len(quantity) == 2:
        if not all(isinstance(x, Real) for x in quantity):
            return _flow_between(result, *quantity)
        # Whole numbers could count channels as well.
        if all(isinstance(x, float) for x in quantity):
            vector = np.array(quantity, float)
            flow = contents(result.flow(vector.tolist()))
            return SelectedQuantity(flow, 0, "along ({:g}, {:g})".format(*vector))
    raise ValueError(
        f"quantity must be {listing(map(repr, (*DIRECTIONS, NET_FLUX, PAIRS)))}, a "
        "vector such as (1.0, -1.0), or (senders, receivers) such as (['Fz'], ['Pz']) "
        f"or ([0], [1]), got {quantity!r}."
    )


def counts_channels(quantity: Quantity) -> bool:
    """Whether a quantity gives any of its senders or receivers by a number."""
    if isinstance(quantity, Route):
        return False
    ends = (np.array(x, object).ravel() for x in quantity)
    return any(isinstance(x, Integral) for end in ends for x in end)


def _flow_between(
    result: DirectedPairs, senders: Channels, receivers: Channels
) -> SelectedQuantity:
    """Sum the flow from senders to receivers, and name it by their channels."""
    flow, names = result.between(senders, receivers), result.names
    places = [find_channels(names, x, "channels") for x in (senders, receivers)]
    ends = (listing((names[place] for place in x), 3) for x in places)
    title = "from {} to {}".format(*ends)
    return SelectedQuantity(contents(flow), 0, title, np.concatenate(places))
