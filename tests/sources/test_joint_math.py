"""The joint separation of all pairs, on cross-spectra."""

import numpy as np
import pytest
from scipy.linalg import block_diag, subspace_angles

from mne_psi.sources.joint_math import (
    descend,
    first_guesses,
    fit_filters,
    information,
    n_components,
    search,
)
from mne_psi.sources.pairs_math import FULL


def mixed_pairs(n_pairs, rng, n_bins=9):
    """Return exact cross-spectra of independent pairs, and their mixing matrix."""
    roots = rng.normal(size=(n_bins, n_pairs, 2, 3, 2)).view(complex)[..., 0]
    sources = np.array([block_diag(*x) for x in roots @ roots.conj().mT])
    mixing = rng.normal(size=(2 * n_pairs, 2 * n_pairs))
    return mixing @ sources @ mixing.T, mixing


def plain_information(cross, filters):
    total = 0.0
    for spectrum in cross:
        for first in range(0, len(filters), 2):
            own = filters[first : first + 2]
            total += np.log(np.linalg.det(own @ spectrum @ own.T).real)
    return total / (2 * len(cross)) - np.log(abs(np.linalg.det(filters)))


def worst_angle(filters, mixing):
    found, true = (np.hsplit(x, len(x) // 2) for x in (np.linalg.inv(filters), mixing))
    return max(min(subspace_angles(x, y).max() for x in found) for y in true)


def test_the_objective_and_its_gradient_are_those_of_a_plain_loop():
    rng = np.random.default_rng(0)
    (cross, _), (filters, turn) = mixed_pairs(3, rng), rng.normal(size=(2, 6, 6))
    state = information(cross.swapaxes(0, 1)[None].copy(), filters[None])
    assert state.value[0] == pytest.approx(plain_information(cross, filters))
    above, below = (
        plain_information(cross, filters + x * turn @ filters) for x in (1e-6, -1e-6)
    )
    assert (state.gradient * turn).sum() == pytest.approx((above - below) / 2e-6)


@pytest.mark.parametrize("n_pairs", [2, 5, 9])
def test_exact_spectra_give_the_true_planes_and_no_information(n_pairs):
    cross, mixing = mixed_pairs(n_pairs, np.random.default_rng(n_pairs))
    whole, *refits = fit_filters(np.array([cross, cross]), 2 * n_pairs, FULL)
    assert max(worst_angle(x, mixing) for x in (whole, *refits)) < 5e-3
    # By Fischer's inequality, this is the least value, and only blocks reach it.
    least = np.linalg.slogdet(cross)[1].mean() / 2
    assert plain_information(cross, whole) == pytest.approx(least, abs=1e-4)


def test_a_trade_leaves_the_minimum_of_wrongly_paired_sources():
    rng = np.random.default_rng(1)
    power = rng.uniform(0.2, 5, (20, 6))
    pair = np.array([[1, 0.3j], [-0.3j, 1]])
    cross = np.kron(np.eye(3), pair) * np.sqrt(power[:, None] * power[..., None])
    wrong = np.eye(6)[[[0, 2, 1, 4, 3, 5]]]
    assert worst_angle(descend(cross[None], wrong, 50)[0][0], np.eye(6)) > 1
    assert worst_angle(search(cross, np.repeat(wrong, 3, axis=0)), np.eye(6)) < 1e-2


def test_any_change_of_coordinates_gives_the_same_signals():
    rng = np.random.default_rng(2)
    noise = rng.normal(size=(2, 9, 8, 30, 2)).view(complex)[..., 0]
    folds = mixed_pairs(4, rng)[0] + noise @ noise.conj().mT / 30
    change = rng.normal(size=(8, 8)) * np.logspace(-1, 1, 8)
    plain = fit_filters(folds, 8, FULL)[0]
    changed = fit_filters(change @ folds @ change.T, 8, FULL)[0]
    assert worst_angle(changed @ change, np.linalg.inv(plain)) < 1e-4


def test_two_bins_give_two_starts():
    cross, _ = mixed_pairs(3, np.random.default_rng(3), n_bins=2)
    assert first_guesses(cross, 6).shape == (2, 6, 6)


@pytest.mark.parametrize(
    ("rank", "n_looks", "size"),
    [(18, 135, 18), (11, 135, 10), (64, 135, 24), (18, 10, 4)],
)
def test_the_size_is_even_and_within_the_data(rank, n_looks, size):
    assert n_components(rank, n_looks) == size
