"""A recording's sensors and epochs, checked for what sources need."""

from dataclasses import dataclass, replace

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.messages import advise, collect_warnings, listing, option, refusal
from .._utils.types import Data, Picks, Reject
from ..channels.labels import EARS, read_labels
from ..channels.positions import complete_positions, own_positions
from ..channels.reference import NAMED, Reference, label_references, was_rereferenced
from ..checks.overlap import apart
from ..checks.screening import of_type
from ..core.arguments import Edges, resolve_bands
from ..core.epochs import EpochsReader, Provenance
from ..core.inputs import anonymous_info, open_epochs
from .head import HeadModel, head_model

LEAST_SENSORS = 12
LEAST_RANK = 8
NO_REFERENCE = Reference(NAMED, "none (sources)")

_SHORT_SEGMENT, _LEAST_WIDTH_HZ = 1.0, 4.0
LEAST_EPOCHS = 10


@dataclass(frozen=True)
class Sensors:
    """Epochs, and the head that they came from.

    Attributes
    ----------
    reader : EpochsReader
        The epochs.
    info : mne.Info
        The channels of the head: those of the reader, and then the electrode that is
        their reference, if that is a scalp site of the recording.
    head : HeadModel
        The head.
    """

    reader: EpochsReader
    info: mne.Info
    head: HeadModel

    @property
    def reduction(self) -> Array:
        """The head's, for the reader's channels; the reference electrode is zero."""
        return self.head.reduction[: len(self.reader.info.ch_names)]

    def described(self, provenance: Provenance, info: mne.Info) -> Provenance:
        """Record the epochs used for a result, which has no reference."""
        left_out = provenance.dropped["channels"]
        kept = {x: why for x, why in left_out.items() if x not in self.info.ch_names}
        return replace(
            provenance,
            info=info,
            reference=NO_REFERENCE,
            dropped={**provenance.dropped, "channels": kept},
        )


def open_sensors(
    inst: Data,
    forward: mne.Forward | None,
    picks: Picks,
    epoch_duration: float | None,
    reject: Reject,
) -> Sensors:
    """Choose channels and epochs as `open_epochs` does, and build their head."""
    if not isinstance(inst, mne.io.BaseRaw | mne.BaseEpochs | EpochsReader):
        remedy = "Pass the Raw or Epochs that this was made from."
        if isinstance(inst, np.ndarray):
            remedy = "Wrap the array in mne.io.RawArray, and set a montage."
        raise TypeError(
            "Sources need a Raw or Epochs, whose channels have positions, got "
            f"{type(inst).__name__}. {remedy}"
        )
    reader = open_epochs(
        inst, picks=picks, epoch_duration=epoch_duration, reject=reject
    )
    site = _reference_site(reader, picks is None)
    if site in reader.info.ch_names:  # all zero, which screening would refuse
        others = [name for name in reader.info.ch_names if name != site]
        with collect_warnings():  # they have been given
            narrow = open_epochs(
                inst, picks=others, epoch_duration=epoch_duration, reject=reject
            )
        provenance = replace(narrow.provenance, dropped=reader.provenance.dropped)
        reader = replace(narrow, provenance=provenance)
    whole = reader.recording_info or reader.info
    info = reader.info if site is None else _with_site(reader.info, site, whole)
    _check_sensors(info, whole, forward)
    return Sensors(reader, info, head_model(info, forward, _projectors(reader, info)))


def _reference_site(reader: EpochsReader, may_restore: bool) -> str | None:
    """Name the reference, if it is one scalp electrode that the recording holds."""
    reference, left_out = reader.provenance.reference, reader.provenance.dropped
    name = reference.detail
    if reference.kind != NAMED or name in EARS:
        return None
    is_set_aside = left_out["channels"].get(name) == of_type("misc") and may_restore
    is_site = is_set_aside and read_labels([name])[0].site is not None
    return name if is_site or name in reader.info.ch_names else None


def _with_site(info: mne.Info, site: str, whole: mne.Info) -> mne.Info:
    names = [*info.ch_names, site]
    fuller = mne.create_info(names, info["sfreq"], [*info.get_channel_types(), "eeg"])
    fuller["chs"][:-1] = info.copy()["chs"]
    places = np.vstack([own_positions(info), np.full(3, np.nan)])
    if site in whole.ch_names:
        places[-1] = own_positions(whole)[whole.ch_names.index(site)]
    with collect_warnings():
        fuller["chs"][-1]["loc"][:3] = complete_positions(places, read_labels(names))[
            -1
        ]
    band = {name: info[name] for name in ("highpass", "lowpass")}
    return anonymous_info(fuller, list(range(len(names))), **band)


def _check_sensors(info: mne.Info, whole: mne.Info, forward: object) -> None:
    types = set(info.get_channel_types())
    bipolar = mne.io.constants.FIFF.FIFFV_COIL_EEG_BIPOLAR
    labels = read_labels(info.ch_names)
    if "csd" in types:
        raise refusal(
            "sources need potentials, but these are current source densities",
            f"Choose a reference other than csd ({option('reference')}), or use the "
            "recording from before the CSD.",
        )
    if any(x.derivation for x in labels) or any(
        channel["coil_type"] == bipolar for channel in info["chs"]
    ):
        raise refusal(
            "sources need one common reference, but these channels are bipolar",
            "Use the recording from before the bipolar montage.",
        )
    if len(label_references(info)) > 1 and not was_rereferenced(whole):
        raise refusal(
            "sources need one common reference, but the labels name several",
            advise("common-reference", "Call prepare first, or export")
            + " the recording with a common reference.",
        )
    if others := sorted(types - {"eeg", "mag", "grad"}):
        raise refusal(
            "sources need scalp EEG or MEG, but there are channels of the type "
            f"{listing(others)}",
            f"Leave them out with {option('picks')}.",
        )
    if forward is None and types != {"eeg"}:
        raise refusal(
            "MEG needs its own head model",
            "Pass forward=, from mne.make_forward_solution, or use picks='eeg'.",
        )
    if len(info.ch_names) < LEAST_SENSORS:
        raise refusal(
            f"sources need at least {LEAST_SENSORS} good channels, got "
            f"{len(info.ch_names)}",
            "Pick more, or keep to the flow between channels.",
        )


def _projectors(reader: EpochsReader, info: mne.Info) -> Array:
    """Return the vectors that have been projected out, as rows over the channels."""
    rows = []
    average = mne.io.constants.FIFF.FIFFV_PROJ_ITEM_EEG_AVREF
    for projector in reader.projectors:
        if projector["active"] and projector["kind"] != average:
            for vector in projector["data"]["data"]:
                weights = dict(zip(projector["data"]["col_names"], vector, strict=True))
                rows.append(np.array([weights.get(x, 0.0) for x in info.ch_names]))
    return np.array(rows).reshape(-1, len(info.ch_names))


def check_rank(covariance: Array) -> int:
    """Return the number of independent signals, if it is enough to place sources."""
    values = np.linalg.eigvalsh(covariance)
    rank = int((values > 1e-9 * values[-1]).sum())
    if rank < LEAST_RANK:
        raise refusal(
            f"sources need at least {LEAST_RANK} independent signals, but the channels "
            f"hold {rank} in this band",
            "Remove fewer ICA components, interpolate fewer channels, or mark a very "
            "large channel as bad.",
        )
    return rank


def one_band(fmin: Edges, fmax: Edges, sfreq: float) -> Array:
    """Return (1, 2) edges. Sources are fitted to a band, so there is only one."""
    if fmin is None or fmax is None or np.size(fmin) != 1 or np.size(fmax) != 1:
        raise ValueError(
            f"fmin and fmax must be the two edges of one band, got {fmin!r} and "
            f"{fmax!r}. Sources are fitted to the band: make one call for each."
        )
    return resolve_bands(fmin, fmax, sfreq)


def segment_for(band: Array, duration: float, chosen: float | None) -> float | None:
    """Prefer segments of 1 s, which find a true delay more often than those of 2 s."""
    is_wide = np.ptp(band) >= _LEAST_WIDTH_HZ - 1e-9
    if chosen is None and is_wide and duration >= _SHORT_SEGMENT:
        return _SHORT_SEGMENT
    return chosen


def independent_epochs(provenance: Provenance) -> Array:
    """Mark the epochs that share no samples, and refuse too few of them."""
    starts = provenance.starts
    is_apart = apart(provenance.selection if starts is None else starts)
    if (count := is_apart.sum()) < LEAST_EPOCHS:
        shorter = (
            "more trials; if they overlap, cut shorter epochs"
            if provenance.are_trials
            else f"a shorter {option('epoch_duration')}"
        )
        raise refusal(
            f"sources need at least {LEAST_EPOCHS} epochs that do not overlap, got "
            f"{count}",
            f"Use a longer recording, or {shorter}.",
        )
    return is_apart
