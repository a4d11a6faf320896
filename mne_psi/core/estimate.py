"""Numbers with a jackknife error."""

import numpy as np

from .._utils.arguments import check_level
from .._utils.arrays import Array
from .._utils.significance import correct
from .base import HasContents, copied_property
from .jackknife import Jackknife


class JackknifeMixin:
    """The value, error and tests of anything that has a jackknife."""

    _jackknife: Jackknife

    def _arrange(self, values: Array, sign: int = 1, diagonal: float = 0.0) -> Array:
        """Lay out (..., n_items) for the user; a reversed pair has ``sign``."""
        raise NotImplementedError

    @copied_property
    def value(self) -> Array:
        """The estimate, not normalised. Positive means that the first drives."""
        return self._arrange(self._jackknife.value, -1)

    @copied_property
    def std(self) -> Array:
        """The jackknife's standard error of ``value``."""
        return self._arrange(self._jackknife.std)

    @copied_property
    def z(self) -> Array:
        """``value / std``. The papers call a magnitude above 2 significant."""
        return self._arrange(self._jackknife.z, -1)

    @copied_property
    def pvalue(self) -> Array:
        """The two-sided p-value of ``z``, by Student's t."""
        return self.corrected_pvalue(None)

    @copied_property
    def degrees_of_freedom(self) -> Array:
        """K - 1 for K epochs, or fewer if they overlap or differ much in power."""
        return self._arrange(self._jackknife.degrees_of_freedom)

    def corrected_pvalue(self, correction: str | None = "fdr") -> Array:
        """Correct the p-values for all tests in this result.

        Every band counts, and every pair counts once.

        Parameters
        ----------
        correction : "fdr" | "bonferroni" | None
            Benjamini and Hochberg's false discovery rate, or Bonferroni's bound.

        Returns
        -------
        pvalue : array
            In the shape of ``value``.
        """
        pvalues = correct(self._jackknife.pvalue, correction)
        return self._arrange(pvalues, diagonal=1.0)

    def significant(self, alpha: float = 0.05, correction: str | None = None) -> Array:
        """Tell where the estimate differs from zero.

        Parameters
        ----------
        alpha : float
            The level of the test.
        correction : "fdr" | "bonferroni" | None
            As in `corrected_pvalue`.

        Returns
        -------
        mask : array of bool
            In the shape of ``value``.
        """
        check_level("alpha", alpha)
        return self.corrected_pvalue(correction) < alpha

    def confidence_interval(self, level: float = 0.95) -> tuple[Array, Array]:
        """Return the interval around each value, uncorrected.

        Parameters
        ----------
        level : float
            The confidence level, such as 0.95 for a 95 % interval.

        Returns
        -------
        low, high : array
            In the shape of ``value``.
        """
        check_level("level", level)
        margin = self._arrange(self._jackknife.critical_z(level) * self._jackknife.std)
        return self.value - margin, self.value + margin

    def pseudo_values(self) -> Array:
        """Return each epoch's contribution, for regression across trials.

        Returns
        -------
        pseudo_values : array, shape (n_epochs_used, ...)
            ``K * value - (K - 1) * value without that epoch``. Rows are aligned with
            the result's ``selection`` and ``metadata``.
        """
        return np.stack([self._arrange(x, -1) for x in self._jackknife.pseudo_values()])


class _ScalarArray(np.ndarray):
    """An array of one number, which can also be formatted as that number."""

    def __format__(self, spec: str) -> str:
        return format(self.item() if spec else np.asarray(self), spec)

    def __float__(self) -> float:
        return float(self.item())

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def __array_wrap__(  # type: ignore[override]
        self, array: Array, context: object = None, return_scalar: bool = False
    ) -> Array:
        if return_scalar:
            return array[()]
        return array.view(_ScalarArray if array.size == 1 else np.ndarray)


class Estimate(JackknifeMixin, HasContents[Jackknife]):
    """A sum over channel pairs with its jackknife error.

    It comes from ``net_flux()``, shape (n_channels, n_bands), or from ``flow()`` and
    ``between()``, shape (n_bands,). With one band, the members can also be formatted
    like numbers, as in ``f"{flow.pvalue:.3f}"``. The constructor is private.
    """

    def __init__(self, jackknife: Jackknife, *, by_channel: bool):
        self._contents = self._jackknife = jackknife
        self._by_channel = by_channel

    def _arrange(self, values: Array, sign: int = 1, diagonal: float = 0.0) -> Array:
        laid_out = np.moveaxis(values, -1, 0) if self._by_channel else values[..., 0]
        return laid_out.copy().view(_ScalarArray if laid_out.size == 1 else np.ndarray)

    def __repr__(self) -> str:
        if self.value.size > 1:
            return f"<Estimate | shape {self.value.shape}>"
        value, std, z = self.value.item(), self.std.item(), self.z.item()
        return f"<Estimate | {value:.3g} ± {std:.2g}, z = {z:.2f}>"
