"""Small forward models that need no MRI."""

from functools import cache

import mne
import numpy as np

from mne_psi.channels.labels import TEN_TWENTY

CENTRE = np.array([0.0, 0.015, 0.045])


def _forward(info):
    grid = 0.02 * (np.mgrid[-4:4, -4:4, -2:4].reshape(3, -1).T + 0.5)
    grid = grid[np.linalg.norm(grid, axis=1) < 0.075]
    normals = np.random.default_rng(0).normal(size=grid.shape)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    space = mne.setup_volume_source_space(pos={"rr": CENTRE + grid, "nn": normals})
    sphere = mne.make_sphere_model(tuple(CENTRE), 0.095, verbose="error")
    return mne.make_forward_solution(info, None, space, sphere, verbose="error")


@cache
def eeg_forward(sites=TEN_TWENTY):
    info = mne.create_info(list(sites), 100.0, "eeg")
    return _forward(info.set_montage("colin27_1005"))


@cache
def meg_forward():
    """Magnetometers and electrodes, whose units differ by 8 orders of magnitude."""
    cap = mne.create_info(list(TEN_TWENTY), 100.0, "eeg").set_montage("colin27_1020")
    names = [f"MAG{number}" for number in range(19)]
    info = mne.create_info(names + cap.ch_names, 100.0, ["mag"] * 19 + ["eeg"] * 19)
    info.set_montage("colin27_1020")
    info["dev_head_t"] = mne.transforms.Transform("meg", "head")
    for coil, electrode in zip(info["chs"], cap["chs"], strict=False):
        outward = electrode["loc"][:3] - CENTRE
        outward /= np.linalg.norm(outward)
        frame = np.linalg.svd(outward[None])[2]
        coil["loc"][:] = np.r_[CENTRE + 0.115 * outward, frame[1], frame[2], outward]
    return _forward(info)


def cortical_forward():
    """Dress the grid up as two hemispheres, with the vertices 0, 2, 4 and so on."""
    forward = eeg_forward().copy()
    (space,), half = forward["src"], forward["nsource"] // 2
    forward["src"] = mne.SourceSpaces(
        [
            {
                **space,
                "type": "surf",
                "id": side,
                "nuse": half,
                "vertno": 2 * np.r_[:half],
            }
            for side in (101, 102)
        ]
    )
    return forward
