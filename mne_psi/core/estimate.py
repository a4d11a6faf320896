"""Numbers with a jackknife error."""

from typing import Literal, NamedTuple, overload

import numpy as np
import pandas as pd

from .._utils.arguments import check_level
from .._utils.arrays import Array
from .._utils.significance import correct
from .base import HasContents, copied_property
from .epochs import Provenance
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

        It grows with the epoch's power even if the delay is always the same, so make
        power a covariate. `Estimate.pseudo_values` gives a table that has it.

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


class Trials(NamedTuple):
    """A result's trials, their power (n_trials, n_bands[, n_windows]) and its axes."""

    provenance: Provenance
    power: Array
    bands: Array
    times: Array | None


class Estimate(JackknifeMixin, HasContents[Jackknife]):
    """A sum over channel pairs with its jackknife error.

    It comes from ``net_flux()``, shape (n_channels, n_bands), or from ``flow()`` and
    ``between()``, shape (n_bands,). With one band, the members can also be formatted
    like numbers, as in ``f"{flow.pvalue:.3f}"``. The constructor is private.
    """

    def __init__(
        self, jackknife: Jackknife, *, by_channel: bool, trials: Trials | None = None
    ):
        self._contents = self._jackknife = jackknife
        self._by_channel, self._trials = by_channel, trials

    def _arrange(self, values: Array, sign: int = 1, diagonal: float = 0.0) -> Array:
        laid_out = np.moveaxis(values, -1, 0) if self._by_channel else values[..., 0]
        return laid_out.copy().view(_ScalarArray if laid_out.size == 1 else np.ndarray)

    @overload
    def pseudo_values(self, *, as_frame: Literal[False] = False) -> Array: ...
    @overload
    def pseudo_values(self, *, as_frame: Literal[True]) -> pd.DataFrame: ...
    def pseudo_values(self, *, as_frame: bool = False) -> Array | pd.DataFrame:
        """Return each epoch's contribution, for regression across trials.

        It grows with the trial's power even if the delay is always the same. So it
        seems to predict whatever follows amplitude, unless power is a covariate.

        Parameters
        ----------
        as_frame : bool
            Whether to return a table with each trial's power and ``metadata``.

        Returns
        -------
        pseudo_values : array, shape (n_epochs_used, ...) | pandas.DataFrame
            ``K * value - (K - 1) * value without that epoch``, in the order of the
            result's ``selection``. The table has a row for each value, with the columns
            epoch, fmin, fmax, time and channel where they apply, pseudo_value, and
            band_power: the trial's power over that of all, averaged over all channels.
        """
        values = super().pseudo_values()
        if not as_frame:
            return values
        if self._trials is None:
            raise ValueError(
                "This result does not hold the power of its trials. Estimate PSI from "
                "mne.Epochs again, and take the table before any difference."
            )
        source, power, bands, times = self._trials
        trial, *cell = np.indices(values.shape).reshape(values.ndim, -1)
        table = {"epoch": source.selection[trial]}
        if self._by_channel:
            table["channel"] = np.array(source.info.ch_names)[cell.pop(0)]
        table["fmin"], table["fmax"] = bands[cell[0]].T
        if times is not None:
            table["time"] = times[cell[1]]
        table["pseudo_value"] = np.asarray(values).ravel()
        frame = pd.DataFrame(table | {"band_power": power[trial, *cell].astype(float)})
        if source.metadata is None:
            return frame
        fields = source.metadata.iloc[trial].reset_index(drop=True)
        fields = fields.rename(columns={x: f"{x}_metadata" for x in frame})
        return pd.concat([frame, fields], axis=1)

    def __repr__(self) -> str:
        if self.value.size > 1:
            return f"<Estimate | shape {self.value.shape}>"
        value, std, z = self.value.item(), self.std.item(), self.z.item()
        return f"<Estimate | {value:.3g} ± {std:.2g}, z = {z:.2f}>"
