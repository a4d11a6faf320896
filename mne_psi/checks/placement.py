"""The warnings for electrodes that are not where the recording says."""

from collections.abc import Collection

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.messages import advise, listing, option, warn
from ..channels.frames import metres_per_unit
from ..channels.labels import read_labels
from ..channels.positions import fit_sphere, misplaced_sites, own_positions
from .faults_math import LEAST_CAP
from .placement_math import Misfit, distances, find_misfit, has_frontal_alpha

_SAME_PLACE_METRES = 1e-3
_OFF_THE_SCALP = 0.35  # of the radius; electrodes on the face and neck stay within it
_LEAST_CONFIRMING = 3


def check_fit(
    info: mne.Info, rows: Array, windows: Array, waves: Array, faulty: Collection[int]
) -> None:
    """Check that the EEG channels of ``rows`` are one cap, in its right order."""
    labels, positions = read_labels(info.ch_names), own_positions(info)[rows]
    kept = [
        place
        for place, row in enumerate(rows)
        if not (place in faulty or labels[row].derivation or labels[row].signal)
        and not np.isnan(positions[place, 0])
    ]
    if len(kept) < LEAST_CAP:
        return
    names = [info.ch_names[row] for row in rows[kept]]
    positions = positions[kept] * metres_per_unit(positions)
    if problem := _why_no_cap(names, positions):
        picks = option("picks")
        warn(
            f"The electrodes cannot be one cap on one head: {problem}. Directions and "
            f"maps are then wrong. Correct the positions, or choose one cap ({picks}). "
            "If they are intracranial, state that "
            f"({advise('set-types', 'inst.set_channel_types')})."
        )
    elif misfit := find_misfit(waves[:, kept], positions):
        warn(_describe(misfit, names))
    elif not all(labels[row].site for row in rows[kept]):
        _check_front(info, windows[:, kept], positions)


def _why_no_cap(names: list[str], positions: Array) -> str | None:
    twins = np.argwhere(np.triu(distances(positions) < _SAME_PLACE_METRES, 1))
    if len(twins):
        pairs = listing((f"{names[i]} and {names[j]}" for i, j in twins[:99]), 3)
        return f"{pairs} have the same position"
    if sphere := fit_sphere(positions):
        heights = np.linalg.norm(positions - sphere[0], axis=1) / sphere[1] - 1
        if len(off := np.flatnonzero(abs(heights) > _OFF_THE_SCALP)):
            far = listing((names[place] for place in off), 5)
            return f"the surface of the others is far from {far}"
    return None


def _describe(misfit: Misfit, names: list[str]) -> str:
    if misfit.second_head:
        return (
            "The electrodes do not seem to be on one head: "
            f"{listing(names[x] for x in misfit.second_head)} share no activity with "
            "the others. Directions and maps are then wrong. Analyse each head on its "
            f"own ({option('picks')})."
        )
    if not misfit.places:
        return (
            "The signals do not fit the positions: channels do not resemble their "
            "neighbours. Directions and maps may be wrong. Check the order of the "
            "channel names, and the montage. Large artefacts can also cause this."
        )
    moves = {names[x]: names[place] for x, place in sorted(misfit.places.items())}
    remedy = advise("rename-to", f"analyze(inst, rename={moves})", moves=moves)
    return (
        f"Leads may be swapped: {listing(moves, len(moves))} resemble another place of "
        "the head, and not their neighbours. This can create or reverse a direction. "
        f"If so, correct it with {remedy}, or else mark these channels bad."
    )


def _check_front(info: mne.Info, windows: Array, positions: Array) -> None:
    """Doubt a frame that no label confirms, as turning a whole cap keeps its fit."""
    is_odd = has_frontal_alpha(windows, info["sfreq"], positions)
    if is_odd and misplaced_sites(info)[1] < _LEAST_CONFIRMING:
        warn(
            "Alpha is strongest where the positions have the front, and no label "
            "confirms that front. If the positions are turned, every direction is "
            "reversed. Check them, or use a montage with the landmarks Nz, LPA and RPA."
        )
