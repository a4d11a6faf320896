from functools import partial

import mne
import numpy as np
import pytest
from heads import cortical_forward, eeg_forward

import mne_psi
from mne_psi.channels.positions import own_positions
from mne_psi.sources.head import head_model


@pytest.fixture
def regions(raw):
    return mne_psi.region_connectivity(raw, 8, 12)


def test_flow_weighs_pairs_by_their_direction_in_space(regions):
    places, total = own_positions(regions.info), 0.0
    for i, j in zip(*np.triu_indices(24, 1), strict=True):
        offset = places[j] - places[i]
        total += regions.value[i, j, 0] * -offset[1] / np.linalg.norm(offset)
    assert regions.flow("front-to-back").value[0] == pytest.approx(total)
    assert regions.flow("front-to-back").z > 4
    net = dict(zip(regions.names, regions.net_flux().z[:, 0], strict=True))
    assert net["left front upper"] > 2 > -2 > net["left back upper"]


@pytest.mark.parametrize("options", [{"method": "granger"}, {"inverse": "lcmv"}])
def test_other_methods_do_not_depend_on_the_reference(raw, options):
    one = mne_psi.region_connectivity(raw, 8, 12, **options)
    two = mne_psi.region_connectivity(raw.set_eeg_reference(), 8, 12, **options)
    np.testing.assert_allclose(one.z, two.z, atol=1e-6)
    if "method" in options:
        assert one.parameters["time_reversed"] and one.parameters["sfreq"] == 100
        assert one.flow("front-to-back").z > 3


def test_people_with_other_caps_and_references_form_a_group(regions, tmp_path):
    others = [
        mne_psi.simulation.resting_eeg(duration=60, rng=seed) for seed in range(1, 6)
    ]
    others[0].drop_channels("F3")
    others[1].set_eeg_reference()
    results = [mne_psi.region_connectivity(other, 8, 12) for other in others]
    regions.save(tmp_path / "regions.nc")
    read = mne_psi.read_connectivity(tmp_path / "regions.nc")
    assert read.flow("front-to-back").z == regions.flow("front-to-back").z
    group = mne_psi.group_statistics([read, *results])
    assert group.names == regions.names and group.front_to_back.pvalue == 2 / 2**6
    assert group.front_to_back.z[0] == pytest.approx(read.flow("front-to-back").z[0])
    assert len(group.plot_net_flux(show=False).axes) == 6
    difference = (results[0] - results[1]).value
    np.testing.assert_allclose(difference, results[0].value - results[1].value)


def test_plots_use_the_places(regions):
    # Each centre has the colour of its region, with the nose up and left on the left.
    axes = regions.plot_net_flux(show=False).axes[0]
    pixels, centres = axes.images[0].get_array(), axes.lines[0].get_xydata()
    column, row = ((centres.T + 1) / 2 * len(pixels)).astype(int)
    is_upper = np.char.endswith(regions.names, "upper")
    z, names = regions.net_flux().z[is_upper, 0], np.array(regions.names)[is_upper]
    np.testing.assert_allclose(pixels[row, column], z, atol=0.05 * np.ptp(z))
    x, y = centres[names == "left front upper"][0]
    assert x < 0 < y
    assert len(regions.plot_arrows(show=False).axes) == 3
    with pytest.raises(ValueError, match="Use plot_net_flux"):
        regions.plot_head_in_head(show=False)


def test_source_estimates_give_what_the_sensors_give(raw):
    forward = eeg_forward()
    epochs = mne.make_fixed_length_epochs(raw.pick("eeg"), 4, preload=True)
    head = head_model(raw.info, forward, np.empty((0, 19)))
    kernel, vertices = (
        head.inverse.eloreta @ head.reduction.T,
        forward["src"][0]["vertno"],
    )
    estimates = (
        mne.VolVectorSourceEstimate(kernel @ epoch, [vertices], 0, 1 / 128)
        for epoch in epochs
    )
    given = mne_psi.region_connectivity(estimates, 8, 12, forward=forward)
    own = mne_psi.region_connectivity(epochs, 8, 12, forward=forward)
    assert np.corrcoef(given.z.ravel(), own.z.ravel())[0, 1] > 0.99


@pytest.fixture
def cortex(rng):
    """Vertex 0 of the right hemisphere leads vertex 4 of the left one."""
    forward = cortical_forward()
    vertices = [space["vertno"] for space in forward["src"]]
    data = 0.3 * rng.normal(size=(12, forward["nsource"], 200))
    signal = rng.normal(size=(12, 202))
    data[:, len(vertices[0])] += signal[:, 2:]
    data[:, 2] += signal[:, :-2]
    labels = [
        mne.Label([3, 4, 6], hemi="lh", name="late"),
        mne.Label([0, 1, 2], hemi="rh", name="early"),
    ]
    return [mne.SourceEstimate(x, vertices, 0, 0.01) for x in data], forward, labels


def test_an_atlas(cortex, raw):
    estimates, forward, labels = cortex
    options = {"forward": forward, "labels": labels}
    found = mne_psi.region_connectivity(estimates, 5, 20, **options)
    assert found.names == ["late", "early"] and found.z[1, 0, 0] > 5
    centre = forward["source_rr"][2:4].mean(axis=0)
    np.testing.assert_allclose(own_positions(found.info)[0], centre)
    assert mne_psi.region_connectivity(raw, 8, 12, **options).names == found.names


def test_every_estimator_takes_source_estimates(cortex):
    found = mne_psi.phase_slope_index(cortex[0], 5, 20, picks=["lh 4", "rh 0"])
    assert found.z[1, 0, 0] > 5 and found.n_epochs_used == 12
    with pytest.raises(ValueError, match="magnitudes"):
        mne_psi.phase_slope_index([abs(x) for x in cortex[0]], 5, 20)
    with pytest.raises(ValueError, match="same kind, vertices and times"):
        mne_psi.phase_slope_index([*cortex[0], cortex[0][0].copy().crop(0, 1)], 5, 20)


def test_bad_atlases(cortex, raw):
    estimates, forward, labels = cortex
    empty = mne.Label([1], hemi="lh", name="gap")
    for inst, options, message in [
        (estimates, {}, "Pass the forward"),
        (estimates, {"forward": eeg_forward()}, "different vertices"),
        (raw, {"labels": labels}, "Pass forward= too"),
        (raw, {"labels": labels, "forward": eeg_forward()}, "lies on the cortex"),
        (raw, {"labels": [*labels, empty], "forward": forward}, "lies in gap"),
        (raw, {"labels": labels * 2, "forward": forward}, "name of its own"),
    ]:
        with pytest.raises(ValueError, match=message):
            mne_psi.region_connectivity(inst, 8, 12, **options)


def test_bad_source_estimates(cortex):
    estimates, forward, labels = cortex
    estimate = partial(
        mne_psi.region_connectivity, fmin=5, fmax=20, forward=forward, labels=labels
    )
    with pytest.raises(ValueError, match="at least 10 epochs"):
        estimate(estimates[:9])
    with pytest.warns(RuntimeWarning, match="magnitudes from which a baseline"):
        estimate([abs(x).apply_baseline((0, 0.5)) for x in estimates])
    with pytest.raises(ValueError, match="no volume named 'Back'"):
        estimate(estimates, labels=[*labels, "Back"])
    forward["src"][0]["subject_his_id"], estimates[0].subject = "s", "fsaverage"
    with pytest.raises(ValueError, match="of the subject fsaverage"):
        estimate(estimates)


def test_the_overlap_of_source_estimates_is_seen(cortex):
    estimates, forward, labels = cortex
    whole = np.hstack([x.data for x in estimates])
    halves = [
        mne.SourceEstimate(whole[:, x : x + 200], estimates[0].vertices, 0, 0.01)
        for x in range(0, 2201, 100)
    ]
    with pytest.warns(RuntimeWarning, match="epochs overlap"):
        found = mne_psi.region_connectivity(
            halves, 5, 20, forward=forward, labels=labels
        )
    assert found.degrees_of_freedom[0, 1, 0] < len(estimates)


def test_the_circle_and_the_matrix_show_every_region_where_it_is(regions):
    labels = regions.plot_matrix(show=False).axes[0].get_yticklabels()
    assert [x.get_text() for x in labels] == regions.names
    for text in regions.plot_circle(show=False).axes[0].texts:
        side, towards_right = text.get_text().split()[0], np.cos(text.get_position()[0])
        assert side == "middle" or (side == "right") == (towards_right > 0)


def test_groups_say_what_to_do_with_other_results(raw, regions):
    with pytest.raises(ValueError, match="is of sources, but that of 1 is of sensors"):
        mne_psi.group_statistics([regions, mne_psi.phase_slope_index(raw, 8, 12)])
