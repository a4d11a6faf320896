"""
Who drives whom in the brain
============================

This tutorial locates a sender and a receiver with 19 electrodes and without an MRI.
"""

import mne_psi

# %%
# Two alpha sources lie somewhere in the head, and the one in front drives the one
# behind. Four other alpha sources and 1/f noise hide them. Each random seed gives
# another anatomy. The flow is clear in this one, but it is not found in about a third
# of the anatomies.

truth = mne_psi.simulation.random_anatomy("front-to-back", rng=6)
raw = truth.raw

# %%
# On the scalp
# ------------
# The answer depends on the reference.

print(mne_psi.check_reference(raw, 7.5, 12.5).to_data_frame())

# %%
# Interacting sources
# -------------------
# ``interaction_pvalue`` says whether two sources interact at all, and ``pvalue`` says
# whether one of them leads. The plot has an arrow only if both are significant,
# and the two sources lie apart.

sources = mne_psi.interacting_sources(raw, 7.5, 12.5)
print(sources.interaction_pvalue, sources.pvalue)
sources.plot()

# %%
# Compare the estimated and the true positions, in millimetres. The simulation and the
# estimator both use a spherical head. With a real head, the error is larger.

print((1000 * sources.positions[0]).round())
print((1000 * truth.positions[0]).round())

# %%
# ``flow`` reports a direction only if the two sources are far enough apart in that
# direction. The result does not depend on the reference.

for reference in ("linked-mastoids", "average", ["Cz"]):
    other = mne_psi.prepare(raw, reference=reference)
    print(mne_psi.interacting_sources(other, 7.5, 12.5).flow("front-to-back"))

# %%
# You can pass the time courses of the sources to any estimator. A valid test needs data
# that were not used to fit the sources. Here we fit on the first half of the recording,
# and test on the second half.

fitted = mne_psi.interacting_sources(raw.copy().crop(0, 90), 7.5, 12.5)
later = fitted.get_sources(raw.copy().crop(90))
granger = mne_psi.granger_causality(later, 7.5, 12.5, time_reversed=True)
print(granger.between("sender 1", "receiver 1"))

# %%
# Regions
# -------
# The pairs of sources differ between people, but the 24 regions are the same for
# everyone. So you can subtract their results, or pass them to
# `mne_psi.group_statistics`. The map is blurred, because each region also contains
# signals from other regions.

regions = mne_psi.region_connectivity(raw, 7.5, 12.5)
print(regions.flow("front-to-back"))
regions.plot_net_flux()

# %%
# Your own file
# -------------
# Use ``raw = mne_psi.prepare(mne_psi.clean(mne_psi.read_recording("rest.edf")))``. If
# you have a head model, pass ``forward=``, and ``labels=`` for an atlas. The manual's
# page on :doc:`sources </sources>` says how far to trust the results.
