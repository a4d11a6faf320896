import numpy as np
import pytest
from numpy.testing import assert_allclose

from mne_psi._utils.spectra_math import SegmentTransform


def by_definition(epochs, tapers, step, demean, bins):
    length = tapers.shape[1]
    waves = np.exp(-2j * np.pi * (np.outer(bins, np.arange(length)) % length) / length)
    looks = []
    for start in range(0, epochs.shape[-1] - length + 1, step):
        segment = epochs[..., start : start + length]
        segment = segment - demean * segment.mean(axis=-1, keepdims=True)
        looks += [waves @ (segment * taper).swapaxes(1, 2) for taper in tapers]
    return np.stack(looks, axis=2)


# Fours, fives, both, with a rest of 2, 3, 6 or 7; then lengths left to NumPy.
FACTORED = [128, 250, 200, 256, 500, 512, 600, 1000, 1200, 280]
UNFACTORED = [125, 346]


@pytest.mark.parametrize("length", FACTORED + UNFACTORED)
@pytest.mark.parametrize("is_compiled", [False, True])
@pytest.mark.parametrize("n_bins", [5, 50])
def test_every_route_equals_the_definition(rng, length, is_compiled, n_bins):
    inner = rng.choice(np.arange(1, length // 2), n_bins - 2, replace=False)
    bins = np.sort([0, *inner, length // 2])
    epochs = 3 + rng.normal(size=(4, 3, 2 * length + 1))
    for n_tapers, demean in ((1, True), (2, False), (3, True)):
        choices = (rng.random((n_tapers, length)), length // 3, demean, bins)
        transform = SegmentTransform(*choices, is_compiled)
        assert_allclose(transform(epochs), by_definition(epochs, *choices), atol=1e-11)
    has_kernel = transform.seconds_saved(1, length) > 0
    assert has_kernel == (n_bins == 50 and length in FACTORED)


@pytest.mark.parametrize("is_compiled", [False, True])
@pytest.mark.parametrize(
    "lay_out",
    [
        np.asfortranarray,
        lambda x: np.ascontiguousarray(x.swapaxes(0, 1)).swapaxes(0, 1),
        lambda x: x[::-1, ::2, 5:],
        lambda x: np.broadcast_to(x, x.shape),  # read-only
        lambda x: x[:1, :1],
    ],
)
def test_layout_and_a_neighbours_scale_do_not_matter(rng, is_compiled, lay_out):
    plain = rng.normal(size=(5, 4, 420))
    scales = np.array([1e-15, 1e10, 1e-5, 1.0])[:, None] * np.ones(plain.shape)
    choices = (np.hanning(200)[None], 100, True, np.arange(101))
    spectra = SegmentTransform(*choices, is_compiled)(lay_out(plain * scales))
    spectra = spectra / lay_out(scales)[:, None, None, :, 0]
    assert_allclose(spectra, by_definition(lay_out(plain), *choices), atol=1e-12)
