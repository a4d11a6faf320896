"""
Event-related and source-level data
===================================

This tutorial measures flow over time, in single trials, and between regions.
"""

import mne
import numpy as np
import pandas as pd

import mne_psi

# %%
# In the second after the event, Fz leads Pz by 20 ms in "go" trials, and follows it
# in "stop" trials.

rng = np.random.default_rng(0)
kinds = rng.choice(["go", "stop"], 160, p=[0.75, 0.25])
data = rng.normal(size=(160, 2, 300))
for trial, kind in zip(data, kinds, strict=True):
    sender, receiver = trial if kind == "go" else trial[::-1]
    receiver[100:200] += sender[98:198]
info = mne.create_info(["Fz", "Pz"], 100.0, "eeg")
epochs = mne.EpochsArray(
    1e-5 * data, info, tmin=-1, metadata=pd.DataFrame({"kind": kinds})
)

# %%
# Over time
# ---------
# An evoked response can look like flow, so it is removed first.

epochs.subtract_evoked()
over_time = mne_psi.windowed_phase_slope_index(epochs, 6, 30, window_duration=0.5)
over_time.plot("Fz", "Pz")

# %%
# Trial by trial
# --------------
# A pseudo-value is the contribution of one trial to the result. The pseudo-values have
# the same order as the metadata, so you can use them in any regression.

psi = mne_psi.phase_slope_index(
    epochs.copy().crop(0, 1), 6, 30, mode="multitaper", mt_bandwidth=4
)
trials = psi.metadata.assign(psi=psi.between("Fz", "Pz").pseudo_values()[:, 0])
print(trials.groupby("kind")["psi"].agg(["mean", "sem"]))

# %%
# Between regions
# ---------------
# Each region has three source orientations. The multivariate index uses all three, so
# you do not have to choose one.

sources = rng.normal(size=(60, 6, 200))
sources[:, 3, 2:] += sources[:, 0, :-2]
for region in (slice(0, 3), slice(3, 6)):
    sources[:, region] = rng.normal(size=(3, 3)) @ sources[:, region]
groups = {"frontal": [0, 1, 2], "parietal": [3, 4, 5]}
regions = mne_psi.multivariate_phase_slope_index(
    sources, 6, 30, groups=groups, sfreq=100
)
print(regions.between("frontal", "parietal"))

# %%
# Your own file
# -------------
# Use ``epochs = mne_psi.prepare(mne.read_epochs("sub-01-epo.fif"))``. MEG and
# intracranial epochs do not need ``prepare``. For the labels of an atlas, use
# ``mne_psi.region_connectivity(stcs, 6, 30, forward=forward, labels=labels)``.
