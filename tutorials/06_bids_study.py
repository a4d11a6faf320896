"""
A BIDS study
============

This tutorial analyses a BIDS dataset, and makes the figures and tables of the group.
"""

import tempfile
from pathlib import Path

import mne_bids

import mne_psi

# %%
# First, we write a dataset of six simulated people.

scratch = tempfile.TemporaryDirectory()
root, out = Path(scratch.name, "study"), Path(scratch.name, "results")
for number in range(6):
    raw = mne_psi.simulation.resting_eeg(
        duration=120, alpha_frequency=9 + number % 3, rng=number
    )
    raw.set_channel_types({"M1": "eeg", "M2": "eeg"}, on_unit_change="ignore")
    raw.set_montage("colin27_1020")
    path = mne_bids.BIDSPath(f"0{number}", task="rest", root=root, datatype="eeg")
    mne_bids.write_raw_bids(
        raw, path, allow_preload=True, format="BrainVision", verbose="error"
    )

# %%
# The participant level analyses each recording at its own alpha peak. A second call
# would skip the recordings whose results are up to date.

print(mne_psi.run_bids_participants(root, out, measures="psi"))

# %%
# The group level writes ``group/report.html`` and its tables.

summary = mne_psi.run_bids_group(root, out)
print(summary[["participant_id", "alpha_peak_hz", "front_to_back_z"]])

# %%
# You can compute the same statistics from any list of results.

results = map(mne_psi.read_connectivity, sorted(out.rglob("*meas-psi_relmat.nc")))
group = mne_psi.group_statistics(results, individual_bands=True, rng=0)
print(group.front_to_back)
group.plot_people()
group.plot_head_in_head()
scratch.cleanup()

# %%
# Your own dataset
# ----------------
# Set ``root`` and ``out`` to your folders, and leave out the simulation and
# ``scratch.cleanup()``. You can also use the :doc:`command </bids>`:
#
# .. code-block:: bash
#
#    mne-psi bids study results participant --n-jobs -1
#    mne-psi bids study results group
