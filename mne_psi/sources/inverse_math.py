"""From patterns at the sensors to sources in the head.

A lead field has the shape (n_places, n, n_orientations), and a linear inverse the shape
(n_places, n_orientations, n).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._utils.arrays import Array, matrix_power

_ELORETA_LOADING, _ELORETA_ROUNDS = 0.05, 20
# A place weighs its misfit to a negative power: 4 for 19 electrodes, and more as the
# root of the number of signals. The spread of the weights is then about the error of
# the place in simulations with another head.
_SHARPNESS, _AT_SIGNALS = 4.0, 18
# The scale and weight of each dipole, from mne.make_sphere_model with its own shells.
_BERG = (
    (0.9448359874179917, 0.414714197195374),
    (0.6677604222170581, 2.071801714804225),
    (-0.29131729347978164, -0.030850449368638705),
)


def sphere_potentials(electrodes: Array, places: Array) -> Array:
    """Return (n_electrodes, n_places, 3), in V / (A m), from the centre of four shells.

    Three dipoles in a uniform sphere stand for each one in the shells (Berg and Scherg
    1994). This equals MNE's sphere, which takes half a second to start.
    """
    radii, gain = np.linalg.norm(electrodes, axis=1)[:, None], 0.0
    for scale, weight in _BERG:
        dipoles = scale * places
        along, squares = electrodes @ dipoles.T, (dipoles**2).sum(axis=1)
        apart = np.sqrt(radii**2 - 2 * along + squares)
        radial = 2 * (along - squares) / apart**3 + 1 / apart - 1 / radii
        across = 2 / apart**3 + (apart + radii) / (
            radii * apart * (radii * apart + radii**2 - along)
        )
        inner = ((radial - across * along) / squares)[..., None] * dipoles
        gain += weight * (inner + across[..., None] * electrodes[:, None])
    return np.asarray(gain) / (4 * np.pi)


def loaded(covariance: Array, share: float) -> Array:
    """Add a share of the mean eigenvalue to the diagonal."""
    size = len(covariance)
    return covariance + share * np.trace(covariance) / size * np.eye(size)


@dataclass(frozen=True)
class Inverse:
    """A lead field with its places in metres, and what follows from those alone."""

    lead_field: Array
    places: Array

    @cached_property
    def _weights(self) -> tuple[Array, Array]:
        gain = self.lead_field
        n_places, n, n_orientations = gain.shape
        flat = gain.swapaxes(1, 2).reshape(-1, n)
        weights = np.tile(np.eye(n_orientations), (n_places, 1, 1))
        for _ in range(_ELORETA_ROUNDS):
            model = flat.T @ (weights @ gain.swapaxes(1, 2)).reshape(-1, n)
            precision = np.linalg.inv(loaded(model, _ELORETA_LOADING))
            seen = (flat @ precision).reshape(n_places, -1, n)
            weights = matrix_power(seen @ gain, -0.5)
        return weights @ seen, precision

    @property
    def eloreta(self) -> Array:
        r"""The inverse :math:`W_v L_v^T M` of eLORETA, up to a factor.

        It solves :math:`M = (\sum_v L_v W_v L_v^T + \lambda I)^{-1}` together with
        :math:`W_v = (L_v^T M L_v)^{-1/2}`. It equals that of MNE, whose own code
        needs channels and cannot work in a basis without reference.
        """
        return self._weights[0]

    @cached_property
    def metric(self) -> Array:
        """``G' G``: the product of two source estimates, in terms of their patterns."""
        flat = self.eloreta.reshape(-1, self.eloreta.shape[-1])
        return flat.T @ flat

    def moca(self, planes: Array) -> Array:
        r"""Find the two patterns of each (..., n, 2) plane whose sources overlap least.

        The source fields are made orthonormal, and then turned to minimise
        :math:`\sum_v (h_1(v) \cdot h_2(v))^2` (Marzetti et al. 2008).
        """
        planes = planes @ matrix_power(planes.mT @ self.metric @ planes, -0.5)
        fields = self._fields(self.eloreta, planes)
        first, second = fields[..., 0, :, :], fields[..., 1, :, :]
        overlap = _dot(first, second)
        excess = (_dot(second, second) - _dot(first, first)) / 2
        angle = np.arctan2(
            -2 * np.vecdot(overlap, excess),
            np.vecdot(excess, excess) - np.vecdot(overlap, overlap),
        )
        cosine, sine = np.cos(angle / 4), np.sin(angle / 4)
        turns = np.stack([cosine, -sine, sine, cosine], axis=-1)
        return planes @ turns.reshape(*angle.shape, 2, 2)

    def locate(self, patterns: Array) -> tuple[Array, Array]:
        """Give each column of (n, k) a place, and a covariance of its uncertainty.

        They are the mean and spread of all places, each weighted by how well one dipole
        there explains the pattern. A pattern that fits nowhere, or in two places, has
        a wide spread.
        """
        whitener, dipoles = self._scan
        sizes = np.linalg.norm(whitener @ patterns, axis=0)
        fields = self._fields(dipoles, patterns / sizes)
        misfit = np.maximum(1 - _dot(fields, fields), 1e-6)
        sharpness = _SHARPNESS * np.sqrt(len(patterns) / _AT_SIGNALS)
        weights = (misfit.min(axis=1, keepdims=True) / misfit) ** sharpness
        weights /= weights.sum(axis=1, keepdims=True)
        means = weights @ self.places
        squares = np.tensordot(
            weights, self.places[:, None] * self.places[..., None], 1
        )
        return means, squares - means[:, None] * means[..., None]

    @cached_property
    def _scan(self) -> tuple[Array, Array]:
        """A whitener, and filters that give the part that each place can explain."""
        whitener = matrix_power(self._weights[1], 0.5)
        white = (whitener @ self.lead_field).swapaxes(1, 2)
        orthonormal = matrix_power(white @ white.swapaxes(1, 2), -0.5) @ white
        return whitener, orthonormal @ whitener

    @staticmethod
    def _fields(filters: Array, patterns: Array) -> Array:
        """Map (..., n, k) patterns to (..., k, n_orientations, n_places)."""
        rows, columns = patterns.mT, filters.transpose(2, 1, 0)
        flat = rows.reshape(-1, len(columns)) @ columns.reshape(len(columns), -1)
        return flat.reshape(*rows.shape[:-1], *columns.shape[1:])


def _dot(first: Array, second: Array) -> Array:
    """Multiply fields place by place."""
    return np.einsum("...op,...op->...p", first, second)


def lcmv(lead_field: Array, covariance: Array, loading: float = 0.05) -> Array:
    """Return the beamformer that passes each place, scaled to unit noise gain."""
    seen = lead_field.swapaxes(1, 2) @ np.linalg.inv(loaded(covariance, loading))
    return matrix_power(seen @ seen.swapaxes(1, 2), -0.5) @ seen


def strongest_signal(filters: Array, covariance: Array) -> Array:
    """Return the one filter for the first principal component of (..., n) filters."""
    # The triangular factor has the same principal components, and few rows.
    compact = np.asarray(np.linalg.qr(filters.reshape(-1, filters.shape[-1]), "r"))
    return np.linalg.eigh(compact @ covariance @ compact.T)[1][:, -1] @ compact
