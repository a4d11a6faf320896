"""
Multiplets
==========

This tutorial finds sets of channels that carry the same information about a target's
future (redundancy), or more information together than separately (synergy).
"""

import numpy as np

import mne_psi

# %%
# Channels 1 to 5 record the hidden source that drives channel 0. The other channels
# are noise. A first-order term is minus the :term:`transfer entropy`. A positive
# second-order term means redundancy.

toy = mne_psi.simulation.toy_model([2, 2, 1, 1, 0.5], n_noise=5, rng=0)
terms = mne_psi.multiplet_expansion(
    toy.data, sfreq=100, targets=0, pool=True, n_surrogates=99, rng=0
)
print(terms.to_data_frame().query("order == 2").nlargest(3, "term"))
terms.plot_matrix(0)

# %%
# If the target follows the sum of two independent sources, they show synergy.

data = np.random.default_rng(0).normal(size=(3, 5000))
data[0, 1:] += data[1, :-1] + data[2, :-1]
print(mne_psi.multiplet_expansion(data, sfreq=100, n_lags=1).term(0, [1, 2]))

# %%
# The search starts from the strongest pair, and adds channels until a term is no longer
# significant. Alternating signs suggest one common source.

found = mne_psi.find_multiplet(toy.data, 0, sfreq=100, rng=0)
print(found)
found.plot()

# %%
# Nonlinear coupling
# ------------------
# A target that follows the square of its source has a transfer entropy of 0.43 nats.
# Only the nearest-neighbour estimator finds it.

data = np.random.default_rng(0).normal(size=(2, 10000))
data[0, 1:] += data[1, :-1] ** 2
for estimator in ("gaussian", "copula", "knn"):
    terms = mne_psi.multiplet_expansion(
        data, sfreq=100, n_lags=1, pool=True, estimator=estimator
    )
    print(f"{estimator}: {terms.get_data()[1, 0]:.2f}")

# %%
# On the scalp
# ------------
# Each small head shows the terms of one channel with all other channels. No sources
# interact in this recording, so :term:`volume conduction` alone produces these terms.

apart = mne_psi.simulation.resting_eeg(None, duration=120, sfreq=100, rng=0)
terms = mne_psi.multiplet_expansion(apart, targets="O1", n_lags=5, pool=True)
terms.plot_head_in_head("O1")

# %%
# The default test excludes only chance, so it finds members here. A mixture looks the
# same when time runs backwards, and ``null="reversal"`` uses that to reject them.
# ``verbose="error"`` hides the warnings that say why each search stopped.

options = dict(n_lags=5, n_surrogates=99, max_size=8, rng=0, verbose="error")
for null in ("shift", "reversal"):
    print(null, mne_psi.find_multiplet(apart, "O1", null=null, **options))

# %%
# With true flow from the front to the back, a multiplet passes that test. This shows
# that sources interact. It does not show the direction, for which you need the Phase
# Slope Index.

linked = mne_psi.simulation.resting_eeg(duration=120, sfreq=100, rng=0)
mne_psi.find_multiplet(linked, "O1", null="reversal", **options).plot()

# %%
# Your own file
# -------------
# Use ``raw = mne_psi.prepare(mne_psi.read_recording("rest.edf")).resample(100)``. For
# one stretch of ECoG, skip ``prepare``, pass ``epoch_duration=None``, and call
# ``plot_matrix(target, grid=(8, 8))``.
