"""The result of the search for interacting sources."""

from typing import TYPE_CHECKING, Self

import mne
import numpy as np
import pandas as pd

from .._utils.arrays import Array
from .._utils.messages import listing
from .._utils.types import Recording
from ..channels.labels import site_keys
from ..channels.reference import CSD, NAMED, stated_reference
from ..channels.source_channels import node_info
from ..checks.source_artefacts import name_pairs
from ..core.base import HasContents, Record, Result
from ..core.estimate import Estimate, JackknifeMixin
from ..core.files import Arrays, Header, Packed
from ..core.jackknife import Jackknife
from ..core.pairs import Direction
from .fitted import FittedPairs

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..viz.canvas import Panels

ROLES = ("sender", "receiver")


class InteractingSources(
    Result, JackknifeMixin, HasContents[FittedPairs], kind="sources"
):
    """Pairs of sources that interact, the strongest first. There may be none.

    Within a pair, the estimated sender comes first. ``value``, ``std``, ``z`` and
    ``pvalue`` have the shape (n_pairs,) and belong to the Phase Slope Index from sender
    to receiver, so ``value`` is never negative. **A source that leads is no finding by
    itself,** as that often happens without any delay. It can show flow only if it
    lies apart from the other source, which `flow` and `assess_flow` require.

    `interacting_sources` and `read_connectivity` make it; the constructor is private.
    """

    def __init__(self, record: Record, pairs: FittedPairs, freqs: Array):
        self._record, self._contents, self._freqs = record, pairs, freqs
        self._jackknife = pairs.jackknife

    def _arrange(self, values: Array, sign: int = 1, diagonal: float = 0.0) -> Array:
        return self._contents.by_pair(values).copy()

    @property
    def n_pairs(self) -> int:
        """The number of pairs."""
        return self._contents.n_pairs

    @property
    def patterns(self) -> Array:
        """What each source adds to each channel, shape (n_pairs, 2, n_channels).

        The channels are those of ``info``, and EEG is against its average. Size and
        polarity are arbitrary: each pattern is 1 where it is largest.
        """
        return self._contents.patterns.copy()

    @property
    def positions(self) -> Array:
        """The places in metres in the head frame, shape (n_pairs, 2, 3).

        `to_data_frame` has their errors, which are often several centimetres in real
        EEG. A source that is widespread or uncertain lies too near the middle.
        """
        return self._contents.positions.copy()

    @property
    def interaction_pvalue(self) -> Array:
        """The p-value of any interaction beyond that of the earlier pairs, (n_pairs,).

        It comes from reversing epochs in time, and is never below 0.001.
        """
        return self._contents.interaction_pvalues[: self.n_pairs].copy()

    def flow(self, direction: Direction) -> Estimate:
        """Sum the pairs, each projected on a direction through the head.

        A pair counts only if its places are resolved along the direction: they differ
        by more than 3 cm, and by more than the error of that difference. That is only a
        test at 32 %, so a pair that counts need not lie significantly apart. A pair
        that follows the ECG, EOG or EMG, or is a line, never counts.

        A direction needs two things to be certain: which source leads, and which one
        lies further along the direction. The weaker of the two decides. So the error of
        a pair is raised until its z is no larger than the difference of its places,
        divided by the error of that difference.

        **For one recording, report the verdict of `assess_flow`, and not this
        p-value.** The sum lacks the verdict's checks against a fixed phase. A pair
        without any delay often makes it significant, above all in a long recording and
        in a band that is not centred on the rhythm. See :doc:`/source_evidence`.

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
        return Estimate(self._contents.flow(direction), by_channel=False)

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
        filters = self._contents.filters.reshape(2 * self.n_pairs, -1)[:, ours]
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
        """Return the indices of the shared channels, here and in a recording."""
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
        errors = np.sqrt(np.einsum("psii->psi", self._contents.covariances))
        for source, role in enumerate(ROLES):
            for place, axis in enumerate("xyz"):
                table[f"{role}_{axis}"] = self.positions[:, source, place]
                table[f"{role}_{axis}_std"] = errors[:, source, place]
        return pd.DataFrame(table)

    def plot(self, *, axes: "Panels" = None, show: bool = True) -> "Figure":
        """Draw each pair's maps, its interaction spectrum and its places in the head.

        A pair has an arrow, a sender and a receiver only if one source leads and the
        two lie apart in any direction, both at 5 %. That asks more of the places than
        `assess_flow` does along its one axis. Ellipses reach two standard errors.

        If the tests found more than three pairs, it draws those that could show a flow
        along some axis, and fills up to three rows with the strongest others. With
        ``axes``, or with a chosen ``n_pairs``, it draws all.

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
        from .plots import plot_no_pair, plot_pairs

        band, pairs = self._record.parameters["band"], self._contents
        if not self.n_pairs:
            return plot_no_pair(band, pairs.any_interaction_pvalue, axes, show)
        is_auto = self._record.parameters["n_pairs"] == "auto"
        shown = pairs.notable if is_auto and axes is None else np.arange(self.n_pairs)
        return plot_pairs(pairs, shown, self.info, self._freqs, band, axes, show)

    def _pack(self) -> Packed:
        arrays = {
            "tested": self._contents.interaction_pvalues,
            "outline": self._contents.outline,
            "patterns": self._contents.patterns,
            "filters": self._contents.filters,
            "positions": self._contents.positions,
            "covariances": self._contents.covariances,
            "coherency": self._contents.coherency,
            "freqs": self._freqs,
        }
        arrays |= self._jackknife.packed()[1]
        # netCDF has no complex numbers, and takes an axis of length 0 for unlimited.
        arrays["coherency"] = np.ascontiguousarray(arrays["coherency"]).view(float)
        empty = {name: x.shape for name, x in arrays.items() if not x.size}
        filled = {name: x for name, x in arrays.items() if x.size}
        if artefacts := self._contents.artefacts:  # earlier versions would sum them
            named = [{"pair": x, "words": y} for x, y in artefacts.items()]
            return Packed({"empty": empty, "artefacts": named}, filled, 4)
        return Packed({"empty": empty}, filled, 2)

    @classmethod
    def _unpack(cls, record: Record, header: Header, arrays: Arrays) -> Self:
        arrays = arrays | {x: np.empty(shape) for x, shape in header["empty"].items()}
        samples = arrays.pop("leave_one_out")
        jackknife = Jackknife(
            arrays.pop("value"),
            samples,
            (len(samples),),
            arrays.pop("blocks", None),
            arrays.pop("effective", None),
        )
        pairs = FittedPairs(
            jackknife,
            interaction_pvalues=arrays["tested"],
            patterns=arrays["patterns"],
            filters=arrays["filters"],
            positions=arrays["positions"],
            covariances=arrays["covariances"],
            coherency=arrays["coherency"].view(complex),
            outline=arrays["outline"],
            centred_z=np.full(len(arrays["positions"]), np.inf),
            artefacts={x["pair"]: x["words"] for x in header.get("artefacts", [])},
        )
        return cls(record, pairs, arrays["freqs"])

    def _band_name(self) -> str:
        return "{:g}-{:g} Hz".format(*self._record.parameters["band"])

    def _facts(self) -> dict[str, object]:
        facts = super()._facts() | {"Band": self._band_name(), "Pairs": self.n_pairs}
        named = name_pairs(self._contents.artefacts)
        return facts | {"Artefacts": named} if named else facts

    def _describe(self) -> str:
        z = f" (z = {listing(f'{x:.2f}' for x in self.z)})" if self.n_pairs else ""
        named = name_pairs(self._contents.artefacts)
        return (
            f"{self.n_pairs} pair{'s' * (self.n_pairs != 1)}{z}, "
            f"{self._band_name()}, {len(self.selection)} epochs"
            f"{'; ' * bool(named)}{named}"
        )
