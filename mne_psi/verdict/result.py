"""The verdict on one band of one recording."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Self, cast

import numpy as np
import pandas as pd

from .._utils.messages import Finding
from .._utils.types import Json
from ..core.base import HasContents, Record, Result, pack_result, unpack_result
from ..core.files import Arrays, Header, Packed, pack_table, unpack_table
from ..core.route import ChannelSets, Route
from ..sources.result import InteractingSources
from .grounds import Grounds
from .wording import Wording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..viz.canvas import Panels

_OF_SOURCES = "sources_"  # starts the names of their arrays in a file


@dataclass(frozen=True, eq=False, repr=False)
class Verdict(Result, HasContents[Grounds], kind="verdict"):
    """One graded answer for a band and an axis; ``str`` gives it in plain sentences.

    `assess_flow` and `read_connectivity` make it; the constructor is private.
    """

    _record: Record
    _contents: Grounds

    @property
    def level(self) -> str:
        """How much is known: ``"brain"``, ``"scalp"`` or ``"none"``.

        "brain" means that two placed sources lie apart along the axis, and that one
        leads. "scalp" means that electrodes lead, and that no more is known. "none"
        does not show that nothing flows; see `flow_sensitivity`.
        """
        return self._contents.level

    @property
    def direction(self) -> str | None:
        """The way that was found, such as ``"front-to-back"`` or ``"back-to-front"``.

        It is ``"both"`` if two pairs of sources flow against each other, or if the
        references contradict each other. It is None if nothing was found, or if the
        channels do not span the axis. For two conditions' difference, it is the way in
        which the lead shifts, which may be against the lead in both. Between two sets
        of channels, it reads like ``"Fz to occipital"``.
        """
        return self._contents.direction

    @property
    def evidence(self) -> pd.DataFrame:
        """A row for each measure and reference, with its flow along the axis.

        The columns are measure, reference, value, std, low and high (the 95 %
        interval), z, pvalue, corrected_pvalue and note. Only the rows that decide the
        level have a corrected p-value. The sources have a row for their clearest pair,
        and another if a pair flows against it. Their error allows for that of the
        places. If there is no pair, the numbers are NaN and the note says why.
        """
        return self._contents.evidence.copy()

    @property
    def sources(self) -> InteractingSources | None:
        """The pairs that the verdict rests on, numbered from 1 in its tables.

        It is None if no sources were estimated, or if version 0.3 saved the verdict.
        """
        return self._contents.sources

    @property
    def origin(self) -> pd.DataFrame:
        """The scalp's flow, split among pairs of sources and a rest.

        The three pairs with the largest parts have a row each. The rest includes any
        other pairs.

        ``value`` is the row's part of the flow under the ``reference`` that shows it
        most clearly. ``share`` is the same as a fraction, and sums to 1. A negative
        share works against the total. **Shares mean little unless that total is
        significant.** ``where`` names the halves of the head in which a ``pair`` lies,
        and ``place_error`` is the larger of its sources' errors along the axis, in m.
        """
        return self._contents.origin.copy()

    @property
    def channel_pairs(self) -> pd.DataFrame:
        """The pairs of channels that survive a false discovery rate of 5 %.

        The columns are sender, receiver, z and corrected_pvalue, under the recording's
        own reference. The clearest pair comes first. In a difference, the sender gains
        on the receiver, and need not lead it.
        """
        return self._contents.channels.copy()

    def to_data_frame(self) -> pd.DataFrame:
        """Return the evidence, with the band and the answer in every row.

        Returns
        -------
        table : pandas.DataFrame
            With the columns fmin, fmax, level and direction, and those of ``evidence``.
        """
        fmin, fmax = self._record.parameters["band"]
        answer = {"fmin": fmin, "fmax": fmax, "level": self.level}
        answer["direction"] = self.direction
        return self.evidence.assign(**answer)[[*answer, *self.evidence]]

    def plot(self, *, axes: "Panels" = None, show: bool = True) -> "Figure":
        """Draw the z of each row of the evidence, with its 95 % interval.

        Parameters
        ----------
        axes : matplotlib.axes.Axes | None
            Where to draw.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from .plots import plot_evidence

        self._require_axis()
        return plot_evidence(self._contents, axes, show)

    def plot_origin(self, *, axes: "Panels" = None, show: bool = True) -> "Figure":
        """Draw the map of net flux beside the maps of the rows of ``origin``.

        Parameters
        ----------
        axes : list of matplotlib.axes.Axes | None
            Where to draw: one axes for the whole, and one for each row.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure; the maps of the parts sum to the first.
        """
        from .plots import plot_origin

        self._require_axis()
        if len(self._contents.maps) < 2:
            raise ValueError(
                "The scalp's flow was not split, as there is no pair of sources. See "
                "evidence for the reason, and plot_net_flux for the map alone."
            )
        return plot_origin(self._contents, self.info, axes, show)

    def _require_axis(self) -> None:
        if reason := self._contents.no_axis:
            raise ValueError(
                f"There is no flow along the axis to draw, as {reason}. See "
                "channel_pairs for the channels that lead."
            )

    def _pack(self) -> Packed:
        grounds = self._contents
        no_sources = grounds.no_sources or Finding(None, "")
        answer: Json = {
            "level": grounds.level,
            "direction": grounds.direction,
            "no_axis": grounds.no_axis,
            "no_sources": no_sources.message,
            "doubts": [x.message for x in grounds.timing_issues],
            "sides": grounds.sides,
        }
        if grounds.sensitivity:
            answer["sensitivity"] = grounds.sensitivity
        # Version 0.3 fails on a further key in the answer, so these lie beside it.
        reasons = {
            "no_sources": no_sources.clause,
            "doubts": [
                {"code": x.code, "channels": x.channels, "clause": x.clause}
                for x in grounds.timing_issues
            ],
        }
        tables = {
            "evidence": pack_table(grounds.evidence),
            "origin": pack_table(grounds.origin),
            "channels": pack_table(grounds.channels),
        }
        arrays = {"maps": grounds.maps} if grounds.maps.size else {}
        header = {"findings": answer, "reasons": reasons, "tables": tables}
        if grounds.sources:  # version 0.3 ignores them, and reads the rest rightly
            sources = pack_result(grounds.sources)
            header["sources"] = sources.header
            arrays |= {_OF_SOURCES + x: y for x, y in sources.arrays.items()}
        return Packed(
            header, arrays, 4 if isinstance(grounds.route, ChannelSets) else 3
        )

    @classmethod
    def _unpack(cls, record: Record, header: Header, arrays: Arrays) -> Self:
        answer, reasons, tables = (header[x] for x in ("findings", "reasons", "tables"))
        no_sources = Finding(None, answer["no_sources"], (), reasons["no_sources"])
        timing_issues = [
            Finding(x["code"], text, tuple(x["channels"]), x["clause"])
            for text, x in zip(answer["doubts"], reasons["doubts"], strict=True)
        ]
        sources = None
        if "sources" in header:
            own = {x.removeprefix(_OF_SOURCES): y for x, y in arrays.items()}
            sources = cast(InteractingSources, unpack_result(header["sources"], own))
        grounds = Grounds(
            Route.described(record.parameters),
            level=answer["level"],
            direction=answer["direction"],
            no_axis=answer["no_axis"],
            no_sources=no_sources if no_sources.message else None,
            timing_issues=timing_issues,
            sides=answer["sides"],
            evidence=unpack_table(tables["evidence"]),
            origin=unpack_table(tables["origin"]),
            channels=unpack_table(tables["channels"]),
            maps=arrays.get("maps", np.empty((0, 0))),
            sensitivity=answer.get("sensitivity"),
            sources=sources,
        )
        return cls(record, grounds)

    def _facts(self) -> dict[str, object]:
        return {"Verdict": str(self)} | super()._facts()

    def __str__(self) -> str:
        return " ".join(Wording(self._contents, self._record.provenance).sentences())

    def _describe(self) -> str:
        meaning = self._contents.meaning
        way = self.direction and meaning.way(self.direction)
        answer = ", ".join(filter(None, [*meaning.steps, self.level, way]))
        return "{}, {:g}-{:g} Hz".format(answer, *self.parameters["band"])


def with_grounds(verdict: Verdict, grounds: Grounds) -> Verdict:
    """Return a verdict of the same data and parameters, with other grounds."""
    return Verdict(verdict._record, grounds)
