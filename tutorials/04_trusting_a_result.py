"""
Trusting a result
=================

Make these four checks before you publish a direction of flow.
"""

import mne_psi

raw = mne_psi.simulation.resting_eeg("front-to-back", rng=0)
raw = mne_psi.prepare(raw)
psi = mne_psi.phase_slope_index(raw, 7.5, 12.5)

# %%
# Correct for the 171 pairs
# -------------------------

for correction in (None, "fdr", "bonferroni"):
    print(f"{correction}: {psi.significant(0.05, correction).sum() // 2} pairs")
print("95 % interval of the flow:", psi.flow("front-to-back").confidence_interval())
psi.plot_matrix(correction="fdr")

# %%
# Change the reference
# --------------------
# The reference can change the answer. See :doc:`/resting_study`.

check = mne_psi.check_reference(raw, 7.5, 12.5)
print(check.conclusion)
check.plot()

# %%
# Compare with surrogates
# -----------------------
# :term:`Surrogates <surrogate>` keep the mixing, but remove the timing between sources.
# Mixing alone would explain a dot near the diagonal.

mne_psi.surrogate_test(raw, 7.5, 12.5, n_surrogates=39, rng=0).plot()

# %%
# Test the difference itself
# --------------------------
# If only one of two conditions is significant, that does not show that they differ.

control = mne_psi.prepare(mne_psi.simulation.resting_eeg(None, rng=1))
difference = psi - mne_psi.phase_slope_index(control, 7.5, 12.5)
print(difference.flow("front-to-back"))
difference.plot_net_flux(correction="fdr")

# %%
# Your own file
# -------------
# Replace the simulation with ``raw = mne_psi.read_recording("rest.edf")``. Before the
# surrogate test, remove drifts with ``raw.load_data().filter(1, None)``.
