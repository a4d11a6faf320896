"""The result of the greedy search for a multiplet."""

from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from .._utils.arrays import Array
from .._utils.docs import fill_doc
from .._utils.messages import listing
from ..core.base import Record, Result
from ..core.files import Arrays, Header, Packed
from .expansion_result import format_version, null_caveat

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..viz.canvas import Panels


class Multiplet(Result, kind="multiplet"):
    """A set of channels that together inform a target's future.

    `find_multiplet` and `read_connectivity` make it; the constructor is private.
    """

    def __init__(self, record: Record, search: Header, steps: Arrays):
        self._record, self._search, self._steps = record, search, steps
        self._size: int = search["n_members"]

    @property
    def target(self) -> str:
        """The channel whose future is predicted."""
        return str(self.info.ch_names[self._search["target"]])

    @property
    def members(self) -> list[str]:
        """The channels in the order in which they joined, the seed first.

        There are none if the seed failed its test; `to_data_frame` lists it then.
        """
        return self._tried()[: self._size]

    @property
    def omega(self) -> Array:
        """The term of the first 1, 2, ... members, in nats: A, B, C and so on.

        If the seed failed its test, these are the seed's two terms.
        """
        return self._steps["omega"][: self._size or 2].copy()

    @property
    def pvalue(self) -> Array:
        """The p-value of each `omega`, corrected for the choice among candidates.

        The seed is accepted as a pair, so the first value may be large.
        """
        return self._steps["pvalue"][: self._size or 2].copy()

    @property
    def caveat(self) -> str:
        """What the p-values do and do not exclude, in words."""
        return null_caveat(self.parameters["null"], self.parameters)

    @property
    def refused(self) -> str | None:
        """The channel whose term was not significant; `to_data_frame` has that term."""
        return self._tried()[-1] if len(self._tried()) > self._size else None

    @property
    def stop_reason(self) -> str:
        """Why the search stopped.

        One of "not significant", "seed not significant", "no candidates left",
        "max_size", "too few samples" and "too large to compute".
        """
        return str(self._search["stop_reason"])

    def _tried(self) -> list[str]:
        """Return the channel of each step, be it accepted or refused."""
        names = self._record.provenance.info.ch_names
        return [names[index] for index in self._steps["channel"]]

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each member, and for the refused candidate or seed.

        Returns
        -------
        table : pandas.DataFrame
            With the columns target, order, channel, omega, pvalue and accepted.
        """
        order = 1 + np.arange(len(self._tried()))
        table = {"target": self.target, "order": order, "channel": self._tried()}
        table |= {name: self._steps[name] for name in ("omega", "pvalue")}
        return pd.DataFrame(table | {"accepted": order <= self._size})

    @fill_doc
    def plot(self, *, axes: "Panels" = None, show: bool = True) -> "Figure":
        """Draw the term at each step and, given positions, the members on the scalp.

        The `caveat` stands below the steps.

        Parameters
        ----------
        axes : matplotlib.axes.Axes | list | None
            One axes for the steps alone, or two for the steps and the scalp.
        %(show_figure)s
        """
        from .plots import plot_search

        channels, omega = self._steps["channel"], self._steps["omega"]
        target = self._search["target"]
        return plot_search(
            omega, channels, self._size, target, self.info, self.caveat, axes, show
        )

    def _pack(self) -> Packed:
        # Readers of the first format expect members.
        version = format_version(self.parameters) if self._size else 2
        return Packed({"search": self._search}, self._steps, version)

    @classmethod
    def _unpack(cls, record: Record, header: Header, arrays: Arrays) -> Self:
        return cls(record, header["search"], arrays)

    def _facts(self) -> dict[str, object]:
        return super()._facts() | {
            "Target": self.target,
            "Members": ", ".join(self.members) or "none",
            "Stopped": self.stop_reason,
            "Caveat": self.caveat,
        }

    def _describe(self) -> str:
        members = listing(self.members, 12) or "no members"
        return f"{members} -> {self.target}; stopped: {self.stop_reason}"
