"""The scalp and the sources in the 36 people, and how well each repeats itself."""

from pathlib import Path

import mne
import numpy as np

import mne_psi
from mne_psi.core.base import contents
from mne_psi.core.inputs import open_epochs
from mne_psi.sources.plots import plot_pair_ends

from .bench import Bench
from .source_calibration import Result, estimator_of

BAND, LEVEL = (8.0, 13.0), 0.05
_LEAST_SECONDS = 45  # in a half; sources need 10 epochs
METHODS = (
    *("Scalp, linked ears", "Scalp, average", "Scalp, CSD"),
    *("Interacting sources", "Regions"),
)


def _all_methods(raw: mne.io.BaseRaw) -> list[Result]:
    estimator = estimator_of(open_epochs(raw), BAND)
    scalp = [estimator.psi(BAND), *estimator.other_references(BAND)]
    return [*scalp, estimator.sources(BAND), estimator.regions(BAND)]


def _person(path: Path) -> list[list[Result]]:
    """Analyse the whole recording, its first half and its second half."""
    raw = mne_psi.prepare(mne.io.read_raw(path))
    middle = raw.times[-1] / 2
    halves = [raw.copy().crop(0, middle), raw.copy().crop(middle)]
    parts = [raw, *halves] if middle > _LEAST_SECONDS else [raw]
    return [_all_methods(part) for part in parts]


def run(bench: Bench) -> None:
    """Count the people with flow, and correlate the z of their two halves."""
    if not (root := bench.recording("bids-eegmat")):
        return
    paths = sorted(root.glob("sub-*/eeg/*_eeg.edf"))[: max(bench.count(36), 4)]
    people = [_person(path) for path in paths]
    bench.table(
        "eegmat_sources", [_row(people, place) for place in range(len(METHODS))]
    )

    pairs: list[mne_psi.InteractingSources] = [
        x for y in people for x in y[0] if isinstance(x, mne_psi.InteractingSources)
    ]
    ends = np.concatenate([contents(x).in_head_radii[x.pvalue < LEVEL] for x in pairs])
    errors = np.concatenate(
        [x.to_data_frame().filter(like="_y_std") for x in pairs], axis=None
    )
    facts = {
        "People with a pair": sum(x.n_pairs > 0 for x in pairs),
        "At the limit of 3 pairs": sum(contents(x).is_cut_short for x in pairs),
        "With a pair resolved from front to back": sum(
            contents(x).flow_weights("front-to-back").any() for x in pairs
        ),
        "With a direction, corrected for the pairs": sum(
            (x.pvalue * x.n_pairs < LEVEL).any() for x in pairs
        ),
        "Pairs with a direction, uncorrected": len(ends),
        "Of those, wholly in the back half": (ends[..., 1] < 0).all(axis=1).sum(),
        "Median error of a place, front to back (mm)": round(1000 * np.median(errors)),
    }
    bench.table("eegmat_pairs", [dict(facts)])
    bench.figure("eegmat_pairs", plot_pair_ends(ends, show=False))
    regions = [x[0][-1] for x in people]
    group = mne_psi.group_statistics(
        (x for x in regions if isinstance(x, mne_psi.DirectedConnectivity)), rng=0
    )
    bench.figure("eegmat_regions", group.plot_net_flux(show=False))


def _row(people: list[list[list[Result]]], place: int) -> dict[str, object]:
    flows = [[part[place].flow("front-to-back") for part in x] for x in people]
    z = np.array([own[0].z[0] for own in flows])
    claims = np.sign(z) * [own[0].pvalue[0] < LEVEL for own in flows]
    halves = np.array([[x.z[0] for x in own[1:]] for own in flows if len(own) > 1])
    r, margin = np.corrcoef(halves.T)[0, 1], 1.96 / max(len(halves) - 3, 1) ** 0.5
    low, high = np.tanh(np.arctanh(r) + np.array([-margin, margin]))
    pvalue = mne.stats.permutation_t_test(z[:, None], 100_000, rng=0)[1][0]
    return {
        "Method": METHODS[place],
        "Front to back": int((claims > 0).sum()),
        "Back to front": int((claims < 0).sum()),
        "Mean z": f"{z.mean():.2f}",
        "p": f"{pvalue:.2g}",
        "People halved": len(halves),
        "Split-half r": f"{r:.2f} ({low:.2f} to {high:.2f})",
    }
