import io

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image

import mne_psi
from mne_psi.workflow.report.figure_files import as_png


def test_a_picture_has_the_figures_own_size_and_pixels(rng):
    figure, axes = plt.subplots(figsize=(2, 1.5), dpi=100)
    axes.imshow(rng.random((5, 7)))
    figure.canvas.draw()
    expected = np.array(figure.canvas.buffer_rgba())
    with plt.rc_context({"savefig.bbox": "tight", "savefig.dpi": 30}):
        png = as_png(figure)
    np.testing.assert_array_equal(Image.open(io.BytesIO(png)), expected)


def test_a_report_opens_no_window(raw, tmp_path, monkeypatch):
    analysis = mne_psi.analyze(raw, 8, 12, sensitivity=0)
    monkeypatch.delattr(plt, "figure")
    analysis.save(tmp_path)
    assert "data:image/png" in (tmp_path / "report.html").read_text(encoding="utf-8")
