"""The result of the search for interacting sources."""

from typing import TYPE_CHECKING

import mne
import numpy as np
import pandas as pd

from .._utils.arrays import Array
from .._utils.messages import listing
from .._utils.types import PathLike, Recording
from ..channels.labels import site_keys
from ..channels.reference import CSD, NAMED, stated_reference
from ..channels.source_channels import node_info
from ..core.estimate import Estimate, JackknifeMixin
from ..core.files import Arrays, Header, write_result
from ..core.jackknife import Jackknife
from ..core.pairs import Direction, unit_of
from ..core.record import Record, Recorded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..viz.canvas import Panels

ROLES = ("sender", "receiver")
# Two places are resolved along a direction beyond so many metres, and so many errors.
LEAST_OFFSET, LEAST_ERRORS = 0.03, 1.0


class InteractingSources(Recorded, JackknifeMixin):
    """Pairs of sources that interact, the strongest first. There may be none.

    Within a pair, the estimated sender comes first. ``value``, ``std``, ``z`` and
    ``pvalue`` have the shape (n_pairs,) and belong to the Phase Slope Index from sender
    to receiver, so ``value`` is never negative. **A source that leads is no finding by
    itself,** as that often happens without any delay. It shows flow only if it also
    lies apart from the other source, which `flow` and `assess_flow` require.

    `interacting_sources` and `read_connectivity` make it; the constructor is private.
    """

    def __init__(self, record: Record, jackknife: Jackknife, arrays: Arrays):
        # Without pairs, the jackknife holds one item of zeros. Arrays whose names start
        # with an underscore serve the verdict of a fresh result, and are not saved.
        self._record, self._jackknife, self._arrays = record, jackknife, arrays

    def _arrange(self, values: Array, sign: int = 1, diagonal: float = 0.0) -> Array:
        return values[0, : self.n_pairs].copy()

    @property
    def n_pairs(self) -> int:
        """The number of pairs."""
        return len(self._arrays["positions"])

    @property
    def patterns(self) -> Array:
        """What each source adds to each channel, shape (n_pairs, 2, n_channels).

        The channels are those of ``info``, and EEG is against its average. Size and
        polarity are arbitrary: each pattern is 1 where it is largest.
        """
        return self._arrays["patterns"].copy()

    @property
    def positions(self) -> Array:
        """The places in metres in the head frame, shape (n_pairs, 2, 3).

        `to_data_frame` has their errors, which are often several centimetres in real
        EEG. A source that is widespread or uncertain lies too near the middle.
        """
        return self._arrays["positions"].copy()

    @property
    def interaction_pvalue(self) -> Array:
        """The p-value of any interaction beyond that of the earlier pairs, (n_pairs,).

        It comes from reversing epochs in time, and is never below 0.001.
        """
        return self._arrays["tested"][: self.n_pairs].copy()

    @property
    def _any_pvalue(self) -> float:
        """The p-value of the first test, which is there even without a pair."""
        return float(self._arrays["tested"][0])

    @property
    def _is_cut_short(self) -> bool:
        """Whether the search for pairs ended at its limit, and not at a failed test."""
        is_auto = self._record.parameters["n_pairs"] == "auto"
        return is_auto and len(self._arrays["tested"]) == self.n_pairs

    @property
    def _is_directed(self) -> Array:
        """Mark the pairs in which one source leads, and lies apart from the other."""
        offsets = np.diff(self.positions, axis=1)
        spread = self._arrays["covariances"].sum(axis=1)
        # The squared z of the offset, along the direction in which it is clearest.
        squares = (offsets @ np.linalg.solve(spread, offsets.mT))[:, 0, 0]
        is_far = np.linalg.norm(offsets[:, 0], axis=1) > LEAST_OFFSET
        return (self.pvalue < 0.05) & (squares > 1.96**2) & is_far

    def flow(self, direction: Direction) -> Estimate:
        """Sum the pairs, each projected on a direction through the head.

        A pair counts only if its places are resolved along the direction: they differ
        by more than 3 cm, and by more than the error of that difference.

        A direction needs two things to be certain: which source leads, and which one
        lies further along the direction. The weaker of the two decides. So the error of
        a pair is raised until its z is no larger than the difference of its places,
        divided by the error of that difference.

        Parameters
        ----------
        direction : str | (float, float)
            ``"front-to-back"``, ``"right-to-left"``, their reverses, or a horizontal
            vector (x to the right, y to the nose), of any length.

        Returns
        -------
        flow : Estimate, shape (1,)
            Positive where activity flows that way. If no pair counts, the value, its
            error and z are all 0. That means "unknown", and not "no flow".
        """
        return self._flow(direction, self.z)

    def _flow_if_centred(self, direction: Direction) -> tuple[float, float]:
        """Return the value and z of `flow`, with each pair in its own best band."""
        centred = self._arrays["_centred_z"]
        z = np.where(np.isinf(centred), self.z, centred)
        value = float(self._projections(direction) @ (z * self.std))
        return value, value and value / self._flow(direction, np.abs(z)).std.item()

    def _flow(self, direction: Direction, z: Array) -> Estimate:
        weights = np.zeros(self._jackknife.value.shape)
        weights[0, : self.n_pairs] = self._projections(direction)
        along, errors = self._offsets_along(direction)
        doubt = np.ones(weights.shape)
        doubt[0, : self.n_pairs] = np.maximum(
            1, z * errors / np.maximum(np.abs(along), LEAST_OFFSET)
        )
        summed = self._jackknife.widened(doubt).weighted(weights)
        return Estimate(summed, by_channel=False)

    def _in_head_radii(self) -> Array:
        """Return the places from the middle of the head, for comparing people."""
        outline = self._arrays["outline"]
        return (self.positions - outline[:3]) / outline[3]

    def _offsets_along(self, direction: Direction) -> tuple[Array, Array]:
        """Return how far each receiver lies beyond its sender, and the error of it."""
        unit = np.append(unit_of(direction), 0.0)
        errors = np.sqrt(self._arrays["covariances"].sum(axis=1) @ unit @ unit)
        return np.diff(self.positions, axis=1)[:, 0] @ unit, errors

    def _projections(self, direction: Direction) -> Array:
        along, errors = self._offsets_along(direction)
        is_resolved = np.abs(along) > np.maximum(LEAST_OFFSET, LEAST_ERRORS * errors)
        lengths = np.linalg.norm(np.diff(self.positions, axis=1)[:, 0], axis=1)
        return np.divide(along, lengths, out=np.zeros_like(along), where=is_resolved)

    def get_sources(self, inst: Recording) -> Recording:
        """Return the time courses of the sources, which every estimator takes.

        The filters were fitted to one recording. A test on that same recording is
        therefore too lenient, above all if the interaction is weak. The ``z`` of this
        result does not have that problem.

        Parameters
        ----------
        inst : mne.io.Raw | mne.Epochs
            A recording with the same channels, against any common reference.

        Returns
        -------
        sources : mne.io.Raw | mne.Epochs
            With the channels "sender 1", "receiver 1", "sender 2" and so on, of the
            type dipole. Each is in the unit of the channel where its pattern is 1.
        """
        if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs):
            raise TypeError(f"inst must be a Raw or Epochs, got {type(inst).__name__}.")
        if not self.n_pairs:
            raise ValueError(
                "There are no sources, as no interaction was significant. To get the "
                "strongest pair anyway, estimate again with n_pairs=1."
            )
        ours, theirs = self._channels_in(inst.info)
        filters = self._arrays["filters"].reshape(2 * self.n_pairs, -1)[:, ours]
        names = [f"{x} {pair + 1}" for pair in range(self.n_pairs) for x in ROLES]
        info = node_info(names, inst.info, self.positions.reshape(-1, 3))
        if isinstance(inst, mne.io.BaseRaw):
            signals = filters @ inst.get_data(theirs)
            raw = mne.io.RawArray(signals, info, inst.first_samp, verbose="error")
            annotations = inst.annotations.copy()
            annotations.ch_names[:] = [()] * len(annotations)
            if annotations.orig_time is None:  # MNE adds the first sample's time again
                annotations.onset -= inst.first_time
            raw.set_meas_date(inst.info["meas_date"])
            return raw.set_annotations(annotations, verbose="error")
        epochs = inst if inst.preload else inst.copy().drop_bad()
        return mne.EpochsArray(
            filters @ epochs.get_data(theirs),
            info,
            epochs.events,
            epochs.tmin,
            epochs.event_id,
            on_missing="ignore",
            metadata=epochs.metadata,
            selection=epochs.selection,
            drop_log=epochs.drop_log,
            verbose="error",
        )

    def _channels_in(self, info: mne.Info) -> tuple[list[int], list[int]]:
        """Match our channels with those of a recording."""
        reference = stated_reference(info)
        if reference.kind == CSD:
            raise ValueError(
                "The filters are for potentials, but these are current source "
                "densities. Pass the recording from before the CSD."
            )
        ours, theirs = site_keys(self.info.ch_names), site_keys(info.ch_names)
        # A channel that was set aside as misc has missed the change of reference.
        types = info.get_channel_types()
        good = {
            key: place
            for place, key in enumerate(theirs)
            if info.ch_names[place] not in info["bads"] and types[place] != "misc"
        }
        zero = site_keys([reference.detail]) if reference.kind == NAMED else []
        if missing := [x for x in ours if x not in good and x not in zero]:
            raise ValueError(
                f"The filters need {listing(missing)}, which the recording lacks, "
                "marks as bad or has set aside as misc. Interpolate them, or estimate "
                "the sources from a recording with the same good channels."
            )
        found = [place for place, key in enumerate(ours) if key in good]
        return found, [good[ours[place]] for place in found]

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each pair.

        Returns
        -------
        table : pandas.DataFrame
            With the columns pair, fmin, fmax, interaction_pvalue, value, std, z and
            pvalue. Then sender_x, sender_x_std and so on give each coordinate of the
            sender and the receiver with its error, in metres.
        """
        fmin, fmax = self._record.parameters["band"]
        members = ("interaction_pvalue", "value", "std", "z", "pvalue")
        table = {"pair": 1 + np.arange(self.n_pairs), "fmin": fmin, "fmax": fmax}
        table |= {name: getattr(self, name) for name in members}
        errors = np.sqrt(np.einsum("psii->psi", self._arrays["covariances"]))
        for source, role in enumerate(ROLES):
            for place, axis in enumerate("xyz"):
                table[f"{role}_{axis}"] = self.positions[:, source, place]
                table[f"{role}_{axis}_std"] = errors[:, source, place]
        return pd.DataFrame(table)

    def plot(self, *, axes: "Panels" = None, show: bool = True) -> "Figure":
        """Draw each pair's maps, its interaction spectrum and its places in the head.

        A pair has an arrow, a sender and a receiver only if one source leads and the
        two lie apart, both at 5 %. Ellipses reach two standard errors from each place.

        Parameters
        ----------
        axes : array of matplotlib.axes.Axes, shape (n_pairs, 5) | None
            Where to draw; one axes if there is no pair.
        show : bool
            Whether to show the figure.

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure.
        """
        from .plots import Pair, plot_no_pair, plot_pairs

        band, arrays = self._record.parameters["band"], self._arrays
        if not self.n_pairs:
            return plot_no_pair(band, self._any_pvalue, axes, show)
        parts = [
            arrays[x] for x in ("patterns", "positions", "covariances", "coherency")
        ]
        tests = (self.interaction_pvalue, self.z, self.pvalue, self._is_directed)
        pairs = [Pair(*own) for own in zip(*parts, *tests, strict=True)]
        return plot_pairs(
            pairs, self.info, arrays["freqs"], band, arrays["outline"], axes, show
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
        held = {
            "value": self._jackknife.value,
            "leave_one_out": self._jackknife.leave_one_out,
            "blocks": self._jackknife.blocks,
            "effective": self._jackknife.effective,
        }
        arrays = {x: y for x, y in self._arrays.items() if not x.startswith("_")}
        arrays |= {x: y for x, y in held.items() if y is not None}
        # netCDF has no complex numbers, and takes an axis of length 0 for unlimited.
        arrays["coherency"] = np.ascontiguousarray(arrays["coherency"]).view(float)
        empty = {name: x.shape for name, x in arrays.items() if not x.size}
        header = self._record.to_header() | {"kind": "sources", "empty": empty}
        filled = {name: x for name, x in arrays.items() if x.size}
        write_result(fname, overwrite, header, filled, version=2)

    @classmethod
    def _restore(cls, header: Header, arrays: Arrays) -> "InteractingSources":
        arrays = arrays | {x: np.empty(shape) for x, shape in header["empty"].items()}
        arrays["coherency"] = arrays["coherency"].view(complex)
        samples = arrays.pop("leave_one_out")
        jackknife = Jackknife(
            arrays.pop("value"),
            samples,
            (len(samples),),
            arrays.pop("blocks", None),
            arrays.pop("effective", None),
        )
        return cls(Record.from_header(header), jackknife, arrays)

    def _band_name(self) -> str:
        return "{:g}-{:g} Hz".format(*self._record.parameters["band"])

    def _facts(self) -> dict[str, object]:
        return super()._facts() | {
            "Band": self._band_name(),
            "Pairs": self.n_pairs,
        }

    def __repr__(self) -> str:
        z = f" (z = {listing(f'{x:.2f}' for x in self.z)})" if self.n_pairs else ""
        return (
            f"<InteractingSources | {self.n_pairs} pair{'s' * (self.n_pairs != 1)}{z}, "
            f"{self._band_name()}, {len(self.selection)} epochs>"
        )
