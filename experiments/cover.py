"""The picture in the README, and how much it depends on its seed."""

import textwrap
from collections import Counter

import matplotlib.pyplot as plt

import mne_psi
from mne_psi._utils.types import Json

from .bench import Bench


def run(bench: Bench) -> None:
    """Draw the verdict on the demo's recording."""
    raw = mne_psi.prepare(mne_psi.simulation.resting_eeg(rng=0))
    verdict = mne_psi.assess_flow(raw, 7.5, 12.5)
    with plt.rc_context({"font.size": 7}):
        figure, axes = plt.subplots(
            1, 2, figsize=(7.2, 3.3), width_ratios=(6, 5), layout="constrained"
        )
        verdict.plot(axes=axes[0])
        psi = mne_psi.phase_slope_index(raw, 7.5, 12.5)
        psi.plot_net_flux(correction="fdr", axes=axes[1])
        sentences = textwrap.fill(str(verdict).replace(" = ", "\xa0=\xa0"), 115)
        figure.suptitle(f"{sentences}\n", x=0.01, ha="left", size=8.5)
        bench.figure("cover", figure)


def run_seeds(bench: Bench) -> None:
    """Count the verdicts on the demo's recording with the first 20 seeds."""
    recordings = (mne_psi.simulation.resting_eeg(rng=x) for x in range(bench.count(20)))
    options: Json = {"measures": "sources", "sensitivity": 0}
    verdicts = (mne_psi.analyze(raw, **options).verdict for raw in recordings)
    counts = Counter((x.level, x.direction) for x in verdicts)
    rows = [{"Level": x, "Direction": y, "Seeds": n} for (x, y), n in counts.items()]
    bench.table("demo_seeds", rows)
