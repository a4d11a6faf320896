"""``python -m experiments``: rerun the experiments, and redraw their figures."""

import argparse
import os
import time
from collections.abc import Sequence
from pathlib import Path

import matplotlib
import mne

from . import (
    calibration,
    cleaning,
    cleaning_peers,
    comparison_2010,
    cover,
    delays,
    events,
    hard_cases,
    interaction,
    known_direction,
    multiplet_calibration,
    multiplet_estimators,
    multiplets_2012,
    psi_2008,
    resting_sources,
    resting_study,
    source_calibration,
    source_planes,
    study_calibration,
    swapped_leads,
    verdict_calibration,
)
from .bench import Bench

ROOT = Path(__file__).parents[1]
PAPERS = {
    "psi": psi_2008.run,
    "comparison": comparison_2010.run,
    "multiplets": multiplets_2012.run,
}
EXPERIMENTS = PAPERS | {
    "calibration": calibration.run,
    "known-direction": known_direction.run,
    "coherence": calibration.run_coherence,
    "delays": delays.run,
    "timing": delays.run_warnings,
    "groups": hard_cases.run_groups,
    "interaction": interaction.run,
    "epochs": hard_cases.run_epochs,
    "events": events.run,
    "events-found": events.run_found,
    "events-varying": events.run_varying,
    "multiplet-calibration": multiplet_calibration.run,
    "multiplet-estimators": multiplet_estimators.run,
    "sources": source_calibration.run,
    "source-planes": source_planes.run,
    "verdict": verdict_calibration.run,
    "verdict-people": verdict_calibration.run_people,
    "study-sources": study_calibration.run,
    "demo": cover.run_seeds,
    "eegmat": resting_study.run,
    "eegmat-sources": resting_sources.run,
    "cleaning": cleaning.run,
    "cleaning-peers": cleaning_peers.run,
    "swapped-leads": swapped_leads.run,
    "cover": cover.run,
}


def main(argv: Sequence[str] | None = None) -> None:
    """Run the chosen experiments."""
    parser = argparse.ArgumentParser("python -m experiments", description=__doc__)
    data = os.environ.get("MNE_PSI_TEST_DATA", ROOT.parent / "shared" / "data")
    add = parser.add_argument
    add("names", nargs="*", help=f"of {', '.join(EXPERIMENTS)} (default: the papers')")
    add("--n-jobs", type=int, default=1, help="processes; -1 is one a core")
    add("--out", type=Path, default=ROOT / "doc" / "measured")
    add("--data", type=Path, default=data, help="the folder of public recordings")
    add("--fraction", type=float, default=1.0, help="of the full number of systems")
    args = parser.parse_args(argv)
    if unknown := set(args.names) - set(EXPERIMENTS):
        parser.error(f"unknown experiments: {', '.join(sorted(unknown))}")
    matplotlib.use("agg")
    args.out.mkdir(parents=True, exist_ok=True)
    bench = Bench(args.out, args.data, args.fraction, args.n_jobs)
    for name in args.names or PAPERS:
        start = time.perf_counter()
        with mne.use_log_level("error"):
            EXPERIMENTS[name](bench)
        print(f"{name}: {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    main()
