import mne
import numpy as np
import pytest
from heads import eeg_forward
from independent import SITES
from scipy.linalg import subspace_angles

import mne_psi
from mne_psi.core.base import contents
from mne_psi.core.inputs import open_epochs
from mne_psi.sources.head import covering_sphere, head_model, sphere_forward
from mne_psi.sources.pairs_math import fit_pairs
from mne_psi.sources.regions import find_regions

NO_PROJECTOR = np.empty((0, 19))


@pytest.fixture
def info(raw):
    return raw.pick("eeg").info


def test_eloreta_is_that_of_mne(info):
    evoked = mne.EvokedArray(np.eye(19), info).set_eeg_reference(projection=True)
    operator = mne.minimum_norm.make_inverse_operator(
        evoked.info, eeg_forward(), mne.make_ad_hoc_cov(info), loose=1.0, depth=None
    )
    theirs = mne.minimum_norm.apply_inverse(
        evoked,
        operator,
        0.05,
        "eLORETA",
        "vector",
        method_params={"force_equal": False},
    ).data
    head = head_model(info, eeg_forward(), NO_PROJECTOR)
    ours = head.inverse.eloreta @ head.reduction.T
    np.testing.assert_allclose(
        ours / np.linalg.norm(ours), theirs / np.linalg.norm(theirs), atol=1e-5
    )


@pytest.mark.parametrize("method", ["pisa", "spca"])
def test_two_pairs_in_a_head_are_recovered_from_exact_spectra(info, method):
    head = head_model(info, None, NO_PROJECTOR)
    places = [[-40, 70, 80], [-40, -40, 80], [60, 40, 50], [50, -30, 90]]
    offsets = head.inverse.places[:, None] - np.array(places) / 1000
    gains = head.inverse.lead_field[np.linalg.norm(offsets, axis=-1).argmin(axis=0)]
    mixing = (gains @ [0.3, 0.5, 1.0]).T
    freqs, cross = np.linspace(8, 12, 9), np.tile(np.eye(4, dtype=complex), (9, 1, 1))
    for first, peak in ((0, 9), (2, 11)):
        coherency = (
            0.8 * np.exp(0.15j * freqs) / (1 + (freqs - peak) ** 2) / (1 + first)
        )
        cross[:, first, first + 1], cross[:, first + 1, first] = (
            coherency,
            coherency.conj(),
        )
    (fit,) = fit_pairs(mixing @ cross[None] @ mixing.T, 2, method, head.inverse)
    for pair in (slice(0, 2), slice(2, 4)):
        angles = subspace_angles(fit.patterns[:, pair], mixing[:, pair])
        assert np.degrees(angles.max()) < 1e-4


def test_regions_are_named_by_where_they_are(info):
    places = head_model(info, None, NO_PROJECTOR).inverse.places
    regions = find_regions(places, None, None)
    assert sorted(np.concatenate(list(regions.values()))) == list(range(len(places)))
    centres = {name: places[own].mean(axis=0) for name, own in regions.items()}
    assert len(centres) == 24
    steps = [("left", "middle", 0), ("middle", "right", 0), ("lower", "upper", 2)]
    steps += [(" back", " mid-back", 1), ("mid-back", "mid-front", 1)]
    for low, high, axis in [*steps, ("mid-front", "front", 1)]:
        for name in (x for x in centres if low in x):
            assert centres[name.replace(low, high)][axis] > centres[name][axis] + 0.02
    for name in (x for x in regions if "left" in x):
        assert len(regions[name]) == len(regions[name.replace("left", "right")])


def test_a_projector_is_applied_to_the_head_too(raw, rng):
    raw.pick("eeg").set_eeg_reference()
    vector = rng.normal(size=19)
    vector -= vector.mean()
    vector /= np.linalg.norm(vector)
    data = {"nrow": 1, "ncol": 19, "row_names": None, "col_names": raw.ch_names}
    raw.add_proj([mne.Projection(data=data | {"data": vector[None]})]).apply_proj()
    sources = mne_psi.interacting_sources(raw, 8, 12)
    np.testing.assert_allclose(contents(sources).filters @ vector, 0, atol=1e-6)
    assert sources.flow("front-to-back").z > 3
    opened = mne_psi.interacting_sources(open_epochs(raw), 8, 12)  # as the command does
    np.testing.assert_allclose(opened.z, sources.z)


def test_the_sphere_is_that_of_mne():
    info = mne.create_info(SITES, 100.0, "eeg").set_montage("spherical_1005")
    electrodes = np.array([x["loc"][:3] for x in info["chs"]]) * [1, 1.05, 0.97]
    for channel, place in zip(info["chs"], electrodes, strict=True):
        channel["loc"][:3] = place
    centre, radius = covering_sphere(electrodes)
    ours = sphere_forward(electrodes, centre, radius)
    places = ours["source_rr"]
    upward = np.tile([0.0, 0.0, 1.0], (len(places), 1))
    space = mne.setup_volume_source_space(pos={"rr": places, "nn": upward})
    sphere = mne.make_sphere_model(tuple(centre), radius)
    theirs = mne.make_forward_solution(info, None, space, sphere)["sol"]["data"]
    # MNE fits its three dipoles anew, and SciPy's versions end at different fits.
    assert np.abs(ours["sol"]["data"] - theirs).max() < 0.01 * np.abs(theirs).max()
