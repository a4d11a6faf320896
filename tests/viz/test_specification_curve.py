"""The specification curve shows the numbers of its table."""

import numpy as np
import pandas as pd
import pytest

from mne_psi.viz.canvas import off_screen
from mne_psi.viz.specification_curve import plot_specification_curve

COLUMNS = ["reference", "variant", "d", "pvalue"]
ROWS = [
    ("csd", "main", 0.1, 0.8),
    ("average", "main", 1.0, 0.01),
    ("csd", "wider band", -0.5, 0.2),
    ("average", "wider band", 1.5, 0.001),
    ("csd", "wider band, with cleaning", 0.0001, 0.9),
    ("average", "wider band, with cleaning", 0.8, 0.03),
    ("average", "double lengths", np.nan, np.nan),
]


@pytest.fixture
def table():
    rows = pd.DataFrame(ROWS, columns=COLUMNS).eval("estimate = 2 * d")
    rows = rows.assign(low=rows.estimate - 1, high=rows.estimate + 1)
    rows = rows.assign(pvalue_bands=rows.pvalue, kind="contrast", question="a minus b")
    return pd.concat([rows.assign(kind="one-group", question="a"), rows])


@off_screen()
def test_variants_are_sorted_under_the_cited_reference(table):
    figure = plot_specification_curve(table, show=False)
    cited, other, changes = figure.axes
    assert figure.texts[0].get_text() == "a minus b"
    assert cited.get_title("left") == "Reference: average"
    lines, dots = cited.collections
    assert dots.get_offsets().tolist() == [[1, 1.0], [2, 1.5], [0, 0.8]]
    assert lines.get_segments()[0].tolist() == [[1, 0.5], [1, 1.5]]
    # p = 0.03 does not survive two references, so its dot is white.
    assert (dots.get_facecolor()[:, 1] == 1).tolist() == [False, False, True]
    assert other.collections[1].get_offsets()[1].tolist() == [2, -0.5]
    assert [list(x.get_xdata()) for x in changes.lines] == [[0, 2], [0]]


@off_screen()
def test_no_variant_is_marked_if_the_main_analysis_finds_nothing(table):
    table.loc[table.variant == "main", "pvalue_bands"] = 0.5
    dots = plot_specification_curve(table, show=False).axes[0].collections[1]
    assert (dots.get_facecolor() == 1).all()


def test_an_unknown_question_is_refused(table):
    with pytest.raises(ValueError, match="Choose one of 'a', 'a minus b'"):
        plot_specification_curve(table, "b", show=False)
