"""The paper's group result, sought in 36 people of the eegmat dataset."""

import tempfile
from functools import partial
from pathlib import Path

import mne_psi
from mne_psi.stats.result import chance_effect
from mne_psi.viz.canvas import set_title
from mne_psi.viz.side_by_side import plot_maps
from mne_psi.workflow.saved_results import read_as

from .bench import Bench

REFERENCES = {"Linked ears": "linked-mastoids", "Average": "average", "CSD": "csd"}


def run(bench: Bench) -> None:
    """Map the group's flow at 8-13 Hz under each reference."""
    if not (root := bench.recording("bids-eegmat")):
        return
    people = [path.name for path in sorted(root.glob("sub-*"))][: bench.count(36)]
    maps, chances = {}, []
    for name, reference in REFERENCES.items():
        with tempfile.TemporaryDirectory() as out:
            mne_psi.run_bids_participants(
                root,
                out,
                8,
                13,
                participants=people,
                reference=reference,
                measures="psi",
                n_jobs=bench.n_jobs,
            )
            paths = sorted(Path(out).rglob("*_meas-psi_relmat.nc"))
            group = mne_psi.group_statistics(
                map(partial(read_as, mne_psi.DirectedConnectivity), paths), rng=0
            )
        maps[name] = (group.net_flux.mean, group.net_flux.pvalue < 0.05, group.info)
        chances.append(
            chance_effect(
                group.net_flux.effect, group.net_flux.ci_high, group.net_flux.pvalue
            )
        )
        if name != "CSD":
            heads = group.plot_head_in_head()
            set_title(heads.axes[0], f"{name}: {heads.axes[0].get_title()}")
            bench.figure(f"eegmat_heads_{reference}", heads)
    chance = min(filter(None, chances), default=None)
    bench.figure("eegmat_net_flux", plot_maps(maps, "Mean z", None, False, chance))
