"""
Flow around events
==================

This tutorial goes from the fields of a real file's events to a cluster.
"""

import pooch

import mne_psi

# %%
# EEGLAB's tutorial data hold four minutes of an attention task. A square appears at one
# of two positions, and the participant presses a button. We download the 4 MB once.

files = pooch.create(
    pooch.os_cache("mne-psi"),
    "https://raw.githubusercontent.com/sccn/eeglab/develop/sample_data/",
    env="MNE_PSI_EEGLAB_PATH",
    registry={"eeglab_data.set": None, "eeglab_data.fdt": None},
)
files.fetch("eeglab_data.fdt")
raw = mne_psi.read_recording(files.fetch("eeglab_data.set"))
print(raw.annotations)

# %%
# Choose the trials
# -----------------
# All squares have the same label, but each has the field ``position``. Two conditions
# select by that field, and the third takes all squares. The evoked response would count
# as flow, so we subtract it. The baseline ends half a window before the event, so that
# none of its windows sees the response.

analysis = mne_psi.analyze(
    raw,
    conditions=["first=position==1", "second=position==2", "square"],
    tmin=-1,
    tmax=1,
    baseline=(-0.75, -0.25),
    subtract_evoked=True,
    reference="average",
    measures="psi",
    sensitivity=0,
)

# %%
# This file was joined from trials, and repeats some samples. The warnings say so, and
# the errors allow for it. Each result has a row for each of its trials.

squares = analysis.select(condition="square")
print(squares.psi.metadata.head())

# %%
# Time and frequency
# ------------------
# The outlines are clusters with p < 0.05, corrected for the whole map.

change = squares.results["time_frequency"].psi
change.plot_time_frequency("front-to-back")
clusters = mne_psi.cluster_test(change, "front-to-back", rng=0)
print(clusters.to_data_frame().head(3).to_string())

# %%
# From about 0.3 s on, the flow differs from its baseline. That does not yet show that
# one area drives another. The two clusters have opposite signs at neighbouring
# frequencies, as the flanks of a rhythm have. They also lie at the time of the button
# press, which varies between trials. So read their marks and the warnings;
# :doc:`/events` explains them.
#
# Does the position matter?
# -------------------------
# The second condition was subtracted from the first. No cluster of that difference is
# significant. With 40 trials on each side, this does not show that they are equal.

difference = analysis.select(condition="first - second").results["time_frequency"]
print(difference.clusters.to_data_frame().head(3).to_string())

# %%
# Trial by trial
# --------------
# A pseudo-value is the contribution of one trial. It grows with the trial's power, so
# the table has that beside the trials' fields. Make it a covariate in any regression.

trials = squares.psi.flow("front-to-back").pseudo_values(as_frame=True)
print(trials.groupby("position")[["pseudo_value", "band_power"]].mean())

# %%
# Your own file
# -------------
# The columns of ``events.tsv`` and of ``Epochs.metadata`` work in the same way; see
# :doc:`/conditions`. In the command, put each query in quotes, as in ``--conditions
# "fast=rt<0.4" "slow=rt>=0.4"``.
