"""A head as the estimators see it: the user's own, or a sphere under the electrodes."""

import hashlib
from collections import OrderedDict
from dataclasses import dataclass

import mne
import numpy as np
from scipy.linalg import null_space

from .._utils.arrays import Array
from .._utils.messages import listing, refusal
from ..channels.labels import TEN_TWENTY, site_keys
from ..channels.positions import (
    fit_sphere,
    own_positions,
    require_positions,
    standard_positions,
)
from .inverse_math import Inverse, sphere_potentials

# A brain makes about so many distinct patterns; the rest is the sensors' noise.
_MOST_DIMENSIONS = 64
_N_REMEMBERED = 4

GRID_STEP = 0.012
# In radii: the sources stay inside the skull, and above the level of the ear canals.
_BRAIN, _FLOOR = 0.85, -0.47
_RADII = (0.06, 0.13)
# From each 10-20 site to the nearest electrode, and to the next. Neighbouring sites are
# up to 47 degrees apart, so single ones may be missing, but no whole region.
_WIDEST_GAPS_DEGREES = (52, 62)


@dataclass(frozen=True)
class HeadModel:
    """What leads from the channels of one recording to its sources.

    Attributes
    ----------
    inverse : Inverse
        The lead field and its inverse, in the coordinates of ``reduction``.
    reduction : array, shape (n_channels, n)
        From channels to coordinates that no common reference changes.
    expansion : array, shape (n_channels, n)
        From a pattern in those coordinates to the channels; EEG against its average.
    name : str
        "sphere", or "forward" for the user's own.
    """

    inverse: Inverse
    reduction: Array
    expansion: Array
    name: str


_remembered: OrderedDict[str, HeadModel] = OrderedDict()


def head_model(
    info: mne.Info, forward: mne.Forward | None, removed: Array
) -> HeadModel:
    """Build the model, or recall it; ``removed`` has a row for each projector."""
    types = np.array(info.get_channel_types())
    if forward is None:
        electrodes = require_positions(info, "A head model")
        sphere = covering_sphere(electrodes)
        key = _digest(electrodes, removed)
    else:
        rows = rows_of(info, forward)
        if (types == "eeg").all():
            covering_sphere(own_positions(forward["info"])[rows])
        gain = forward["sol"]["data"][rows]
        key = _digest(gain, forward["source_rr"], removed)
    if key not in _remembered:
        name = "sphere" if forward is None else "forward"
        if forward is None:
            forward = sphere_forward(electrodes, *sphere)
            gain = forward["sol"]["data"]
        _remembered[key] = _reduced(gain, forward["source_rr"], types, removed, name)
        if len(_remembered) > _N_REMEMBERED:
            _remembered.popitem(last=False)
    _remembered.move_to_end(key)
    return _remembered[key]


def check_forward(forward: object) -> None:
    """Refuse anything but a forward model in the head frame."""
    if not isinstance(forward, mne.Forward):
        raise TypeError(
            f"forward must be None or an mne.Forward, got {type(forward).__name__}. "
            "Read a file with mne.read_forward_solution."
        )
    if forward["coord_frame"] != mne.io.constants.FIFF.FIFFV_COORD_HEAD:
        raise ValueError(
            "forward must be in the head frame. Make it with mne.make_forward_solution."
        )


def rows_of(info: mne.Info, forward: mne.Forward) -> list[int]:
    """Find each channel in a forward model."""
    check_forward(forward)
    ours, theirs = info.ch_names, forward["sol"]["row_names"]
    if not set(ours) <= set(theirs):
        ours, theirs = site_keys(ours), site_keys(theirs)
    if missing := [name for name in ours if name not in theirs]:
        raise ValueError(
            f"The forward model lacks the channels {listing(missing)}. Make it from "
            "the info of this recording, or leave those channels out with picks=."
        )
    return [theirs.index(name) for name in ours]


def _digest(*arrays: Array) -> str:
    digest = hashlib.sha256()
    for array in arrays:
        digest.update(str(array.shape).encode() + array.tobytes())
    return digest.hexdigest()


def _reduced(
    gain: Array, places: Array, types: Array, removed: Array, name: str
) -> HeadModel:
    gain, is_eeg = np.array(gain, dtype=float), types == "eeg"
    if not np.isfinite(gain).all():
        raise ValueError(
            "The forward model holds NaN, as for a source at the centre of a sphere or "
            "a sensor without a position. Make it again without such sources or "
            "sensors."
        )
    if is_eeg.any():
        gain[is_eeg] -= gain[is_eeg].mean(axis=0)
    units = np.ones((len(types), 1))
    for kind in set(types):
        units[types == kind] = np.sqrt(np.mean(gain[types == kind] ** 2))
    gain, units = gain / units, units / units[0]
    unseen = np.vstack([is_eeg, removed / units.T])
    unseen = unseen[unseen.any(axis=1)]
    unseen /= np.linalg.norm(unseen, axis=1, keepdims=True)
    basis = null_space(unseen, rcond=1e-5) if len(unseen) else np.eye(len(types))
    if basis.shape[1] > _MOST_DIMENSIONS:
        seen = basis.T @ gain
        basis = basis @ np.linalg.eigh(seen @ seen.T)[1][:, -_MOST_DIMENSIONS:]
    lead_field = (basis.T @ gain).reshape(basis.shape[1], len(places), -1)
    inverse = Inverse(np.ascontiguousarray(lead_field.swapaxes(0, 1)), places.copy())
    return HeadModel(inverse, basis / units, basis * units, name)


def covering_sphere(electrodes: Array) -> tuple[Array, float]:
    """Return the centre and radius of the head, if electrodes cover all of it."""
    sphere = fit_sphere(electrodes)
    if sphere is None or not _RADII[0] < sphere[1] < _RADII[1]:
        found = f"a radius of {sphere[1]:.3g} m" if sphere else "no sphere"
        raise refusal(
            "the positions of the electrodes do not outline a head, because they fit "
            f"{found}",
            "Sources need a cap that covers the scalp, with positions in metres. Set a "
            "standard montage, or keep to the flow between channels.",
        )
    sites = np.array([standard_positions()[site] for site in TEN_TWENTY])
    usual = fit_sphere(sites) or sphere
    cosines = _bearings(sites, usual[0]) @ _bearings(electrodes, sphere[0]).T
    nearest = np.sort(cosines, axis=1)[:, :-3:-1]
    is_bare = (nearest < np.cos(np.radians(_WIDEST_GAPS_DEGREES))).any(axis=1)
    if is_bare.any():
        raise refusal(
            "the electrodes cover too little of the head to place sources: too few are "
            f"near {listing(np.array(TEN_TWENTY)[is_bare])}",
            "Pick all channels of a whole-head cap, or keep to the flow between "
            "channels.",
        )
    return sphere


def _bearings(points: Array, centre: Array) -> Array:
    return (points - centre) / np.linalg.norm(points - centre, axis=1, keepdims=True)


def sphere_forward(electrodes: Array, centre: Array, radius: float) -> mne.Forward:
    """Fill the sphere's brain with a grid of dipoles, which scales with the head."""
    steps = np.arange(-7, 7) + 0.5
    grid = np.stack(np.meshgrid(steps, steps, steps), -1).reshape(-1, 3)
    grid *= GRID_STEP / 0.095
    grid = grid[(np.linalg.norm(grid, axis=1) < _BRAIN) & (grid[:, 2] > _FLOOR)]
    gain = sphere_potentials(electrodes - centre, radius * grid)
    return mne.Forward(  # only the entries that we read
        info=mne.create_info(len(electrodes), 1.0, "eeg"),
        nchan=len(electrodes),
        source_rr=centre + radius * grid,
        sol={"data": gain.reshape(len(electrodes), -1)},
    )
