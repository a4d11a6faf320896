"""Signals of sources in the head, which are channels of MNE's type "dipole"."""

from collections.abc import Iterator, Sequence
from itertools import chain
from typing import TypeAlias

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.resources import require_memory
from .._utils.types import Data

NODE_TYPE = "dipole"
_HEAD_RADIUS, _BELOW_THE_MIDDLE = 0.095, 0.015

SourceEstimate: TypeAlias = (
    mne.SourceEstimate
    | mne.VolSourceEstimate
    | mne.MixedSourceEstimate
    | mne.VectorSourceEstimate
    | mne.VolVectorSourceEstimate
    | mne.MixedVectorSourceEstimate
)


def node_info(names: Sequence[str], like: mne.Info, places: Array | None) -> mne.Info:
    """Describe sources at places in the head frame, sampled like a recording."""
    passband = {name: like[name] for name in ("highpass", "lowpass")}
    plain = mne.create_info(list(names), like["sfreq"], NODE_TYPE)
    info = mne.Info(**{**plain, **passband})
    if places is not None:
        for channel, place in zip(info["chs"], places, strict=True):
            channel["loc"][:3] = place
            channel["coord_frame"] = mne.io.constants.FIFF.FIFFV_COORD_HEAD
    return info


def are_nodes(info: mne.Info) -> bool:
    """Whether the channels are sources in the head, and not sensors."""
    return set(info.get_channel_types()) == {NODE_TYPE}


def outline_around(places: Array) -> Array:
    """Return the centre and radius of a round head around a whole brain's places."""
    centre = (places.min(axis=0) + places.max(axis=0)) / 2 - [0, 0, _BELOW_THE_MIDDLE]
    reach = np.linalg.norm(places - centre, axis=1).max()
    return np.append(centre, max(_HEAD_RADIUS, 1.05 * reach))


def timing_of(estimate: SourceEstimate) -> mne.Info:
    """Return an Info with the sampling rate of a source estimate."""
    return mne.create_info(1, estimate.sfreq)


def peek_estimates(inst: Data) -> tuple[Data, bool]:
    """Tell whether these are source estimates; a generator is handed back whole."""
    if hasattr(inst, "info"):  # epochs, their spectra and their TFR are iterators too
        return inst, False
    if isinstance(inst, Iterator):
        first = next(inst, None)
        whole = iter(()) if first is None else chain([first], inst)
        return whole, isinstance(first, SourceEstimate)
    item = inst[0] if isinstance(inst, list | tuple) and inst else inst
    return inst, isinstance(item, SourceEstimate)


def list_estimates(inst: object) -> list[SourceEstimate]:
    """List one source estimate, or one for each epoch; refuse unlike ones."""
    estimates: list[SourceEstimate] = (
        list(inst) if isinstance(inst, list | tuple | Iterator) else [inst]
    )
    first = estimates[0]
    for other in estimates:
        if not (
            type(other) is type(first)
            and other.shape == first.shape
            and np.isclose(other.tstep, first.tstep)
            and all(map(np.array_equal, other.vertices, first.vertices))
        ):
            raise ValueError(
                "The source estimates must have the same kind, vertices and times. "
                "Make them in one call of mne.minimum_norm.apply_inverse_epochs."
            )
    if np.iscomplexobj(first.data) or first.data.min() >= 0:
        raise ValueError(
            "The source estimates are magnitudes or complex, but flow needs the signed "
            "signal. Apply the inverse to real data with pick_ori='normal', or with a "
            "fixed orientation."
        )
    return estimates


def as_node_recording(
    signals: Array, info: mne.Info, estimates: list[SourceEstimate]
) -> "mne.io.RawArray | mne.EpochsArray":
    """Wrap (n_estimates, n, n_times); a single estimate is continuous data."""
    if len(signals) == 1:
        return mne.io.RawArray(signals[0], info, verbose="error")
    # The epochs' places in time are unknown, and must not look like an overlap.
    events = np.array([[x * signals.shape[-1], 0, 1] for x in range(len(signals))])
    return mne.EpochsArray(signals, info, events, estimates[0].tmin, verbose="error")


def from_estimates(
    estimates: list[SourceEstimate],
) -> "mne.io.RawArray | mne.EpochsArray":
    """Make each vertex of source estimates a channel, such as "lh 123"."""
    first = estimates[0]
    if first.data.ndim == 3:
        raise ValueError(
            "Vector source estimates have three signals a vertex. Project them with "
            "stc.project, or pass them to region_connectivity."
        )
    require_memory(
        8 * len(estimates) * first.data.size,
        "Restrict the estimates with stc.in_label, or use region_connectivity.",
    )
    spaces = [] if isinstance(first, mne.VolSourceEstimate) else ["lh", "rh"]
    spaces += [f"vol{number}" for number in range(len(first.vertices) - len(spaces))]
    names = [
        f"{space} {vertex}"
        for space, vertices in zip(spaces, first.vertices, strict=True)
        for vertex in vertices
    ]
    signals = np.array([estimate.data for estimate in estimates], dtype=float)
    info = node_info(names, timing_of(first), None)
    return as_node_recording(signals, info, estimates)
