"""How exactly PISA and sPCA separate two pairs when there is no noise."""

import mne
import numpy as np
from scipy.linalg import subspace_angles

from mne_psi.channels.labels import TEN_TWENTY
from mne_psi.sources.head import HeadModel, head_model
from mne_psi.sources.pairs_math import fit_pairs

from .bench import Bench

METHODS = {"PISA": "pisa", "sPCA": "spca"}


def _angles(rng: np.random.Generator, head: HeadModel) -> list[float]:
    """Return each method's largest angle to a true plane, for four random dipoles."""
    gains = rng.choice(head.inverse.lead_field, 4, replace=False)
    mixing = np.einsum("sco,so->cs", gains, rng.normal(size=(4, 3)))
    mixing /= np.linalg.norm(mixing, axis=0)
    freqs, cross = np.linspace(8, 12, 9), np.tile(np.eye(4, dtype=complex), (9, 1, 1))
    for first, peak, height in ((0, 9, 0.8), (2, 11, 0.4)):
        coherency = height * np.exp(0.15j * freqs) / (1 + (freqs - peak) ** 2)
        cross[:, first, first + 1] = coherency
        cross[:, first + 1, first] = coherency.conj()
    angles = []
    for method in METHODS.values():
        (fit,) = fit_pairs(mixing @ cross[None] @ mixing.T, 2, method, head.inverse)
        misses = [
            min(subspace_angles(x, true).max() for x in np.hsplit(fit.patterns, 2))
            for true in np.hsplit(mixing, 2)
        ]
        angles.append(np.degrees(max(misses)))
    return angles


def run(bench: Bench) -> None:
    """Give the estimators exact cross-spectra of 19 electrodes, and the true head."""
    info = mne.create_info(list(TEN_TWENTY), 100.0, "eeg").set_montage("colin27_1020")
    head = head_model(info, None, np.empty((0, len(TEN_TWENTY))))
    rng = np.random.default_rng(2006)
    angles = np.array([_angles(rng, head) for _ in range(bench.count(200))])
    rows = [
        {
            "Method": name,
            "Median angle (degrees)": f"{np.median(own):.2g}",
            "Largest angle (degrees)": f"{own.max():.2g}",
        }
        for name, own in zip(METHODS, angles.T, strict=True)
    ]
    bench.table("sources_planes", rows)
