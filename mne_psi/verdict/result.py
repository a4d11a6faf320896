"""The verdict on one band of one recording."""

from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from .._utils.arrays import Array
from .._utils.types import Json, PathLike
from ..core.files import Arrays, Header, write_result
from ..core.record import Record, Recorded, pack_table, unpack_table
from .axis import Axis
from .rules_math import LEVEL
from .wording import Wording

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..viz.canvas import Panels


@dataclass(frozen=True, eq=False, repr=False)
class Verdict(Recorded):
    """One graded answer for a band and an axis; ``str`` gives it in plain sentences.

    `assess_flow` and `read_connectivity` make it; the constructor is private.
    """

    _record: Record
    _answer: Json
    _tables: dict[str, pd.DataFrame]
    _maps: Array

    @property
    def level(self) -> str:
        """How much is known: ``"brain"``, ``"scalp"`` or ``"none"``.

        "brain" means that two placed sources lie apart along the axis, and that one
        leads. "scalp" means that electrodes lead, and that no more is known. "none"
        does not show that nothing flows; see `flow_sensitivity`.
        """
        return str(self._answer["level"])

    @property
    def direction(self) -> str | None:
        """The way that was found, such as ``"front-to-back"`` or ``"back-to-front"``.

        It is ``"both"`` if two pairs of sources flow against each other, or if the
        references contradict each other. It is None if nothing was found, or if the
        channels do not span the axis. For two conditions' difference, it is the way in
        which the lead shifts, which may be against the lead in both.
        """
        return self._answer["direction"]

    @property
    def evidence(self) -> pd.DataFrame:
        """A row for each measure and reference, with its flow along the axis.

        The columns are measure, reference, value, std, low and high (the 95 %
        interval), z, pvalue, corrected_pvalue and note. Only the rows that decide the
        level have a corrected p-value. The sources have a row for their clearest pair,
        and another if a pair flows against it. Their error allows for that of the
        places. If there is no pair, the numbers are NaN and the note says why.
        """
        return self._tables["evidence"].copy()

    @property
    def origin(self) -> pd.DataFrame:
        """The scalp's flow, split into a row for each pair of sources and a rest.

        ``value`` is the row's part of the flow under the ``reference`` that shows it
        most clearly. ``share`` is the same as a fraction, and sums to 1. A negative
        share works against the total. **Shares mean little unless that total is
        significant.** ``where`` names the halves of the head in which a ``pair`` lies,
        and ``place_error`` is the larger of its sources' errors along the axis, in m.
        """
        return self._tables["origin"].copy()

    @property
    def channel_pairs(self) -> pd.DataFrame:
        """The pairs of channels that survive a false discovery rate of 5 %.

        The columns are sender, receiver, z and corrected_pvalue, under the recording's
        own reference. The clearest pair comes first. In a difference, the sender gains
        on the receiver, and need not lead it.
        """
        return self._tables["channels"].copy()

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
        meaning = self._wording.meaning
        return plot_evidence(self.evidence, self._axis, meaning, axes, show)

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
        if len(self._maps) < 2:
            raise ValueError(
                "The scalp's flow was not split, as there is no pair of sources. See "
                "evidence for the reason, and plot_net_flux for the map alone."
            )
        is_found = self._wording.scalp["pvalue"].min() < LEVEL
        return plot_origin(self.origin, self._maps, self.info, is_found, axes, show)

    def _require_axis(self) -> None:
        if reason := self._answer["no_axis"]:
            raise ValueError(
                f"There is no flow along the axis to draw, as {reason}. See "
                "channel_pairs for the channels that lead."
            )

    def save(self, fname: PathLike, *, overwrite: bool = False) -> None:
        """Write a netCDF file for `read_connectivity`; it appears only when complete.

        Parameters
        ----------
        fname : path-like
            The file, by convention ending in ``.nc``.
        overwrite : bool
            Whether to replace a file that exists.
        """
        tables = {name: pack_table(x) for name, x in self._tables.items()}
        header = {"kind": "verdict", "findings": self._answer, "tables": tables}
        arrays = {"maps": self._maps} if self._maps.size else {}
        header |= self._record.to_header()
        write_result(fname, overwrite, header, arrays, version=3)

    @classmethod
    def _restore(cls, header: Header, arrays: Arrays) -> "Verdict":
        tables = {name: unpack_table(x) for name, x in header["tables"].items()}
        maps = arrays.get("maps", np.empty((0, 0)))
        return cls(Record.from_header(header), header["findings"], tables, maps)

    @property
    def _axis(self) -> Axis:
        return Axis.of(self._record.parameters["direction"])

    @property
    def _wording(self) -> Wording:
        findings, tables = self._answer, self._tables
        return Wording(
            self._axis,
            self._record.provenance,
            level=findings["level"],
            direction=findings["direction"],
            no_axis=findings["no_axis"],
            no_sources=findings["no_sources"],
            timing_issues=findings["doubts"],
            sides=findings["sides"],
            evidence=tables["evidence"],
            origin=tables["origin"],
            channels=tables["channels"],
            sensitivity=findings.get("sensitivity"),
        )

    def _summary(self) -> Json:
        """Return plain values; the p-value is the corrected one behind the level."""
        return deepcopy(self._summed_up)

    @cached_property
    def _summed_up(self) -> Json:
        wording = self._wording
        deciding = wording.flows if self.level == "brain" else wording.scalp
        deciding = wording.channels if wording.no_axis else deciding
        pvalues = deciding["corrected_pvalue"]
        pairs = self.evidence.query("measure == 'sources'").dropna(subset="z")
        clearest = pairs[["value", "std", "z"]].to_dict("records")
        return {
            "level": self.level,
            "direction": self.direction,
            "pvalue": float(pvalues.min()) if len(pvalues) else None,
            "clearest_pair": clearest[0] if clearest else None,
            "n_references": len(wording.scalp),
            "n_references_with_lead": len(wording.leads),
            "n_channel_pairs": len(wording.channels),
            "share_by_place": wording.shares,
            "sensitivity": wording.sensitivity,
            "doubts": wording.timing_issues,
            "text": str(self),
        }

    def _facts(self) -> dict[str, object]:
        return {"Verdict": str(self)} | super()._facts()

    def __str__(self) -> str:
        return " ".join(self._wording.sentences())

    def __repr__(self) -> str:
        meaning = self._wording.meaning
        way = self.direction and meaning.way(self.direction)
        answer = ", ".join(filter(None, [*meaning.steps, self.level, way]))
        return "<Verdict | {}, {:g}-{:g} Hz>".format(answer, *self.parameters["band"])
