from collections import defaultdict

import matplotlib.pyplot as plt
import mne
import numpy as np
import pytest
from independent import SITES, delayed_chain
from numpy.testing import assert_allclose

import mne_psi
from mne_psi.workflow.report.page import Page, Section


def front_minus_back(axes):
    image = axes.images[0]
    assert image.origin == "lower"
    pixels = np.ma.masked_invalid(image.get_array())
    return pixels[-len(pixels) // 3 :].mean() - pixels[: len(pixels) // 2].mean()


def value_at(image, place):
    pixels, (left, right, _, _) = image.get_array(), image.get_extent()
    column, row = ((place - left) / (right - left) * len(pixels)).astype(int)
    return pixels[row, column]


def test_net_flux_shows_frontal_drivers_in_red(psi):
    axes, bar = psi.plot_net_flux().axes
    image = axes.images[0]
    assert front_minus_back(axes) > 2
    assert image.norm.vmin == -image.norm.vmax
    red, _, blue, _ = image.to_rgba(image.norm.vmax)
    assert red > 2 * blue
    assert "red: leads" in bar.get_ylabel()


@pytest.mark.parametrize("correction", [None, "bonferroni"])
def test_significant_channels_are_marked(psi, correction):
    axes = psi.plot_net_flux((7.5, 12.5), correction=correction).axes[0]
    (marks,) = (line for line in axes.lines if line.get_gid() == "marked")
    limit = 0.05 / (38 if correction else 1)
    assert len(marks.get_xdata()) == (psi.net_flux().pvalue[:, 0] < limit).sum() > 0


def test_small_heads_show_rows():
    matrix = np.zeros((19, 19))
    matrix[SITES.index("O1"), :7] = 1
    info = mne.create_info(SITES, 100, "eeg")
    axes = mne_psi.viz.plot_head_in_head(matrix - matrix.T, info).axes[0]
    image, dots = axes.images[0], axes.findobj(lambda x: x.get_gid() == "electrodes")[0]
    names = {text.get_text(): text.get_position() for text in axes.texts}
    assert list(names) == SITES
    own = dict(zip(SITES, dots.get_xydata(), strict=True))
    # O1's dot is at the back of its small head, and Fz's in the front half.
    assert value_at(image, own["O1"]) == pytest.approx(0, abs=0.1)
    assert value_at(image, own["O1"] + [0.04, 0.23]) > 0.8
    assert value_at(image, own["Fz"] + [-0.04, -0.2]) < -0.5
    assert value_at(image, own["Pz"]) == 0
    assert info.get_montage() is None


def test_arrows_point_from_driver_to_receiver(rng):
    psi = mne_psi.phase_slope_index(delayed_chain(rng, n_channels=2), sfreq=100)
    psi.rename_nodes({"0": "Pz", "1": "Fz"})
    figure = psi.plot_arrows()
    figure.canvas.draw()
    (arrow,) = figure.axes[0].patches
    vertices = arrow.get_path().vertices
    assert vertices[0, 1] < 0 < vertices[11, 1]
    assert psi.plot_net_flux().axes[0].collections


def test_matrix_is_z_and_fades_the_rest(psi):
    _, axes = plt.subplots()
    assert psi.plot_matrix(1, correction="fdr", axes=axes) is axes.figure
    assert_allclose(axes.images[0].get_array(), psi.z[..., 1])
    mask = psi.significant(0.05, "fdr")[..., 1]
    assert ((axes.images[0].get_alpha() == 1) == mask).all()


def test_overview_draws_every_pair(raw):
    sweep = mne_psi.phase_slope_index(raw, *mne_psi.sliding_bands(5, 20))
    power, topomap, _, forward = sweep.plot_overview().axes[:4]
    freqs, density = power.lines[0].get_data()
    welch = raw.compute_psd(picks=["O1", "O2"], n_fft=256, n_overlap=128, window="hann")
    expected = np.interp(freqs, welch.freqs, welch.get_data().mean(axis=0))
    assert_allclose(density, expected, rtol=0.3)
    assert topomap.get_title() == "7.5-12.5 Hz"
    assert_allclose(
        forward.collections[0].get_segments()[0][:, 1],
        sweep.pair_flow("front-to-back")[0, 1],
    )


def test_the_circle_points_from_driver_to_receiver(rng):
    data = delayed_chain(rng, n_channels=2)
    for order, receiver in (([0, 1], np.pi), ([1, 0], 0)):
        psi = mne_psi.phase_slope_index(data[:, order], sfreq=100)
        axes = psi.plot_circle(node_angles=np.array([0.0, 180]), show=False).axes[0]
        tip = axes.patches[0].get_path().vertices[-2]
        assert tip[0] == pytest.approx(receiver, abs=0.8)


def test_the_circle_takes_the_options_of_mne_connectivity(psi):
    figure = psi.plot_circle(
        n_lines=5, facecolor="black", colormap="hot", colorbar=False
    )
    (axes,) = figure.axes
    assert len(axes.texts) == 19 and len(axes.patches) == 5 + 19
    assert axes.texts[0].get_color() == "white"


def test_the_circle_lies_as_on_the_head_and_shows_significant_pairs(psi):
    axes = psi.plot_circle(show=False).axes[0]
    places = {x.get_text(): np.exp(1j * x.get_position()[0]) for x in axes.texts}
    for left, right in (("Fp1", "Fp2"), ("C3", "C4"), ("O1", "O2")):
        assert places[left].real < 0 < places[right].real
    for row in (["Fp1", "F3", "C3", "P3", "O1"], ["Fz", "Cz", "Pz"]):
        assert (np.diff([places[x].imag for x in row]) < 0).all()
    n_significant = (psi.pvalue[..., 0] < 0.05).sum() // 2
    for alpha, n_pairs in ((0.05, n_significant), (None, 171), (1e-300, 0)):
        axes = psi.plot_circle(alpha=alpha, show=False).axes[0]
        assert len(axes.patches) == 19 + n_pairs
    assert 0 < n_significant < 171


@pytest.mark.parametrize("plot", ["net_flux", "head_in_head", "matrix", "arrows"])
def test_maps_take_a_colour_map_and_limits(psi, plot):
    axes, bar = getattr(psi, f"plot_{plot}")(cmap="viridis", vlim=(-1, 7)).axes
    assert bar.get_ylim() == (-1, 7) and "red" not in bar.get_ylabel()
    assert all(x.cmap.name == "viridis" for x in axes.images)


def test_uneven_limits_keep_zero_white(psi):
    (image,) = psi.plot_net_flux(vlim=(-3, 12)).axes[0].images
    assert min(image.to_rgba(0.0)) > 0.94
    assert psi.plot_net_flux(vlim=(None, 3)).axes[1].get_ylim() == (-3, 3)
    for wrong in ({"vlim": (2, 1)}, {"vlim": 3}, {"vlim": (0, 1), "vmax": 2}):
        with pytest.raises(ValueError, match="vlim"):
            psi.plot_net_flux(**wrong)


def test_a_report_neither_shows_nor_exports_an_empty_figure(psi):
    page = Page(figure_format="svg")
    for title, alpha in (("None", 1e-300), ("Some", 0.05)):
        Section(page, "PSI").figure(title, psi.plot_arrows(alpha=alpha), "Pairs.")
    assert [name["plot"] for name, _ in page.figure_files] == ["Some"]


def test_conditions_share_their_scales_and_a_difference_says_so(rng, monkeypatch):
    info = mne.create_info(["Fz", "C3", "C4", "Pz"], 100.0, "eeg")
    raw = mne.io.RawArray(1e-5 * delayed_chain(rng, 1, 4, 12000)[0], info)
    raw.set_annotations(mne.Annotations([0, 76], [76, 44], ["long", "short"]))
    analysis = mne_psi.analyze(
        raw, 10, 20, measures="psi", reference=None, conditions=["long", "short"]
    )
    figures = defaultdict(list)
    monkeypatch.setitem(plt.rcParams, "figure.max_open_warning", 0)
    monkeypatch.setattr(Section, "figure", lambda _, x, y, z: figures[x].append(y))
    analysis.report()
    for title in ("Net flux", "Head in head", "Arrows", "Matrix"):
        bars = [figure.axes[1] for figure in figures[title]]
        assert len({bar.get_ylim() for bar in bars}) == 1 and bars[0].get_ylim()[1] > 5
        is_difference = [x.get_ylabel().startswith("Difference") for x in bars]
        assert is_difference == [False, False, True]
        assert "leads" not in bars[2].get_ylabel()


def test_plots_explain_what_they_lack(rng):
    psi = mne_psi.phase_slope_index(delayed_chain(rng), sfreq=100)
    with pytest.raises(ValueError, match="none for 0, 1, 2"):
        psi.plot_arrows()
    with pytest.raises(ValueError, match="occipital"):
        psi.plot_overview()
    with pytest.raises(ValueError, match="Select one band"):
        mne_psi.viz.plot_matrix(psi.z, psi.names)
