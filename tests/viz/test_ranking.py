"""Net flux without positions, and what is said of contacts."""

import re

import matplotlib.pyplot as plt
import mne
import numpy as np
from independent import delayed_chain
from numpy.testing import assert_allclose

import mne_psi


def drawn(axes, gid):
    """Return the value of each dot or ring, by the name of its row."""
    names = [x.get_text() for x in axes.get_yticklabels()]
    (dots,) = (x for x in axes.collections if x.get_gid() == gid)
    return {names[int(row)]: value for value, row in dots.get_offsets()}


def test_an_array_is_ranked_with_its_sender_at_the_top(rng):
    psi = mne_psi.phase_slope_index(delayed_chain(rng)[:, [2, 0, 1]], sfreq=100)
    (axes,), net = psi.plot_net_flux().axes, psi.net_flux()
    values = drawn(axes, "values")
    assert list(values) == ["1", "2", "0"] and axes.yaxis_inverted()
    assert_allclose([values[x] for x in "012"], net.z[:, 0])
    assert set(drawn(axes, "rings")) == set(
        np.array(psi.names)[net.significant()[:, 0]]
    )


def test_rows_that_do_not_fit_are_counted(rng):
    values, info = rng.standard_normal(200), mne.create_info(200, 1.0, "seeg")
    for own in (None, plt.subplots(figsize=(2, 1))[1]):
        (axes,) = mne_psi.viz.plot_net_flux(values, info, axes=own).axes
        shown = drawn(axes, "values")
        end, ranked = len(shown) // 2, np.argsort(-values)
        assert shown == {str(x): values[x] for x in [*ranked[:end], *ranked[-end:]]}
        assert axes.get_yticklabels()[end].get_text() == f"({200 - 2 * end} more)"


def test_an_intracranial_analysis_speaks_of_contacts(rng):
    info = mne.create_info(["LH1", "LH2", "LH3"], 100.0, "seeg")
    epochs = mne.EpochsArray(1e-5 * delayed_chain(rng), info)
    analysis = mne_psi.analyze(epochs, 5, 30, measures="psi")
    assert analysis.verdict.level == "scalp"
    assert re.match("Among single contacts.* LH1 leads", str(analysis.verdict))
    text = " ".join(analysis.report().html)
    assert "summed lead over all others" in text and "pairs of contacts that" in text
    assert not re.search("on the scalp|electrode", text + str(analysis.verdict))
