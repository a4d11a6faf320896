"""Small BIDS datasets with known flow."""

from contextlib import contextmanager

import mne
import mne_bids
import numpy as np
import pytest
from independent import delayed_chain

from mne_psi.cli import main
from mne_psi.workflow import run_report
from mne_psi.workflow.measures import ALL_MEASURES, psi, verdict
from mne_psi.workflow.study import group_report

SITES = ["Fz", "T3", "Cz", "Pz"]
QUICK = ["--band", "10", "20", "--measures", "psi", "--reference", "recorded"]


def write(root, subject, seed, kind="eeg", names=SITES, change=None, **entities):
    """Add a recording with flow from its first channel to its last."""
    data = 1e-5 * delayed_chain(np.random.default_rng(seed), 1, len(names), 6000)[0]
    raw = mne.io.RawArray(data, mne.create_info(names, 100.0, kind))
    raw = change(raw) or raw if change else raw
    datatype = "eeg" if kind == "eeg" else "ieeg"
    path = mne_bids.BIDSPath(
        subject, root=root, datatype=datatype, **{"task": "rest"} | entities
    )
    options = dict(
        allow_preload=True, format="BrainVision", overwrite=True, verbose="error"
    )
    return mne_bids.write_raw_bids(raw, path, **options)


def bids(*arguments):
    return main(["bids", *map(str, arguments)])


@contextmanager
def without_figures():
    """Spare the maps of each measure, whose drawing takes most of a study's time."""
    with pytest.MonkeyPatch.context() as patch:
        for measure in ALL_MEASURES:
            patch.setattr(measure, "report", lambda *_: None)
        patch.setattr(verdict.MEASURE, "picture", lambda *_: None)
        patch.setattr(psi.MEASURE, "picture", lambda *_: None)
        patch.setattr(run_report, "_net_flux_of_all", lambda *_: ())
        for name in ("_add_details", "add_figures", "draw_participants"):
            patch.setattr(group_report, name, lambda *_: "")
        yield
