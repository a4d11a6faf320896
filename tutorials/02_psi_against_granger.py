"""
PSI against Granger causality under volume conduction
=====================================================

Every electrode records a mixture of all sources. This mixing alone makes Granger
causality significant.
"""

import matplotlib.pyplot as plt

import mne_psi


def compare(raw):
    """Draw the significant pairs of three measures."""
    results = {
        "PSI": mne_psi.phase_slope_index(raw, 7.5, 12.5),
        "Granger": mne_psi.granger_causality(raw, 7.5, 12.5),
        "Time-reversed Granger": mne_psi.granger_causality(
            raw, 7.5, 12.5, time_reversed=True
        ),
    }
    _, axes = plt.subplots(1, 3, figsize=(13, 4), layout="constrained")
    for ax, (name, result) in zip(axes, results.items(), strict=True):
        result.plot_arrows(correction="fdr", axes=ax, show=False)
        ax.set_title(name)
        print(f"{name}: front to back {result.flow('front-to-back')}")
    plt.show()


# %%
# Here all sources are independent, so every arrow is false.

compare(mne_psi.simulation.resting_eeg(None, rng=0))

# %%
# Here the front drives the back. Granger causality tends to point from clean channels
# to noisy ones, and the channels at the back have the strongest alpha.

compare(mne_psi.simulation.resting_eeg("front-to-back", rng=0))

# %%
# Granger causality can also fail without mixing. If the sender changes slowly and is
# measured with noise, the direction is reversed.

system = mne_psi.simulation.noisy_sender(alpha=0.99, noise=5, rng=0)
for estimator in (mne_psi.phase_slope_index, mne_psi.granger_causality):
    result = estimator(system.data, sfreq=100)
    print(f"{result.method}, from sender to receiver: {result.between(0, 1)}")

# %%
# Your own file
# -------------
# Call ``compare(mne_psi.prepare(mne_psi.read_recording("rest.edf")).resample(100))``.
# At 100 Hz, the default order of 10 covers one alpha cycle.
