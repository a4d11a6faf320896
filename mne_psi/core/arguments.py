"""Arguments that several estimators share."""

import logging
from collections.abc import Sequence
from numbers import Integral

import joblib
import mne
import numpy as np
from mne.utils import logger

from .._utils.arguments import check_argument_limit, check_limit
from .._utils.arrays import Array, Pairs, all_pairs
from .._utils.resources import Runner, require_memory
from .._utils.types import Channel, ChannelPairs, Channels, Indices
from ..channels.labels import find_channel, find_channels
from .epochs import EpochsReader
from .given_spectrum import GivenSpectrum
from .jackknife import ROUNDING, Jackknife

Edges = float | Sequence[float] | Array | None
Opened = EpochsReader | GivenSpectrum
Verbose = bool | str | int | None

LEAST_JACKKNIFE_EPOCHS = 3
_LEAST_BYTES_A_CELL = 160  # of the matrix of channels


def count_jobs(n_jobs: int | None) -> int:
    """Resolve ``n_jobs`` as MNE does: None is 1 outside joblib's config, -1 is all."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer, got {n_jobs!r}.")
    check_argument_limit("n_jobs", n_jobs or 1)
    return int(joblib.effective_n_jobs(n_jobs))


def make_runner(n_jobs: int | None) -> Runner:
    """Run in ``n_jobs`` threads, with progress if MNE's log level shows information."""
    may_compile = str(mne.get_config("MNE_USE_NUMBA", "true")).lower() == "true"
    is_talkative = logger.getEffectiveLevel() <= logging.INFO
    return Runner(count_jobs(n_jobs), is_talkative, may_compile)


def resolve_bands(
    fmin: Edges, fmax: Edges, sfreq: float, ends: tuple[float, float] | None = None
) -> Array:
    """Return the edges as (n_bands, 2); None stands for ``ends``, or 0 and Nyquist."""
    nyquist = sfreq / 2
    first, last = ends or (0.0, nyquist)
    try:
        low = np.array(first if fmin is None else fmin, dtype=float, ndmin=1)
        high = np.array(last if fmax is None else fmax, dtype=float, ndmin=1)
        if fmin is None or fmax is None:
            low, high = np.broadcast_arrays(low, high)
        valid = low.ndim == 1 and low.shape == high.shape and low.size > 0
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise ValueError(
            "fmin and fmax must be numbers, equally long sequences or None, got "
            f"{fmin!r} and {fmax!r}."
        )
    if fmax is None and len(low) > 1:
        raise ValueError(
            f"fmin={fmin!r} lists several lower edges, but fmax is None. For one band, "
            "pass its edges as two arguments: fmin, fmax."
        )
    check_limit("bands", len(low), "Use fewer, such as with a longer step.")
    bands = np.column_stack([low, high])
    for start, stop in bands:
        if max(start, stop) > nyquist * (1 + 1e-6):
            raise ValueError(
                f"The band {start:g}-{stop:g} Hz reaches above the Nyquist frequency, "
                f"{nyquist:g} Hz, which is half the sampling rate. Lower fmax."
            )
        if not 0 <= start <= stop:
            raise ValueError(
                f"A band needs 0 <= fmin <= fmax, got {start:g} and {stop:g} Hz."
            )
    return bands


def resolve_pairs(indices: ChannelPairs, reader: Opened) -> tuple[Pairs, Indices]:
    """Return the pairs to compute, and ``indices`` as places in the result's names."""
    names = reader.info.ch_names
    if indices is None:
        # Even one narrow band needs this much, and listing the pairs takes long.
        require_memory(_LEAST_BYTES_A_CELL * len(names) ** 2, "Pick fewer channels.")
        return all_pairs(len(names)), None
    sides = list(indices) if isinstance(indices, tuple | list | np.ndarray) else []
    if len(sides) != 2 or not all(np.ndim(side) == 1 for side in sides):
        raise ValueError(
            f"indices must be None or (senders, receivers), two lists, got {indices!r}."
        )
    if not 0 < len(sides[0]) == len(sides[1]):
        raise ValueError(
            "indices must hold as many senders as receivers, at least one, got "
            f"{len(sides[0])} and {len(sides[1])}."
        )
    senders, receivers = (
        [used_channel(x, reader, "indices") for x in y] for y in sides
    )
    for sender, receiver in zip(senders, receivers, strict=True):
        if sender == receiver:
            raise ValueError(
                f"indices pairs {names[sender]} with itself. Remove that pair."
            )
    rows, columns = np.unique(np.sort([senders, receivers], axis=0), axis=1)
    return (rows, columns), (senders, receivers)


def used_channels(wanted: Channels, reader: Opened, argument: str) -> list[int]:
    """Find one or more different channels, as `used_channel` does."""
    counted = find_channels(reader.counted_names, wanted, argument)
    return [used_channel(index, reader, argument) for index in counted]


def used_channel(wanted: Channel, reader: Opened, argument: str) -> int:
    """Find a channel among those used; numbers count as in the user's recording."""
    counted = reader.counted_names
    name = counted[find_channel(counted, wanted, argument)]
    if name not in reader.info.ch_names:
        raise ValueError(
            f"{argument} names {name}, which is left out "
            f"({reader.provenance.dropped['channels'][name]}). Choose another "
            "channel, or name it in picks."
        )
    return int(reader.info.ch_names.index(name))


def check_error_exists(jackknife: Jackknife) -> None:
    """Refuse a clear effect without any variation between epochs."""
    if ((jackknife.std <= ROUNDING) & (np.abs(jackknife.value) > 1e-6)).any():
        raise ValueError(
            "The jackknife error is zero, because all epochs give the same value: they "
            "are copies of one another, or free of noise. Use independent epochs."
        )
