"""Surrogates that keep volume conduction and destroy interaction, and their test."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import mne
import numpy as np
import pandas as pd

from .._utils.arguments import check_count, check_level
from .._utils.arrays import Array, Seed, signal_rank
from .._utils.docs import fill_doc
from .._utils.messages import collect_warnings, warn
from .._utils.resources import require_memory
from .._utils.significance import correct, surrogate_pvalue, tie_threshold
from .._utils.spans import good_stretches, trim_padding
from .._utils.types import Data, Picks, Recording, Reject
from ..checks.models import check_identifiable, check_shifts
from ..core.arguments import LEAST_JACKKNIFE_EPOCHS, Edges, Verbose, make_runner
from ..core.base import contents
from ..core.epochs import EpochsReader
from ..core.inputs import as_recording, open_epochs
from ..core.pairs import BandSelector
from ..core.result import DirectedConnectivity
from ..psi.estimators import phase_slope_index
from .surrogates_math import Components

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..viz.canvas import Panels

_SAMPLES_TO_FIT = 60000


class SurrogateTest:
    """The outcome of `surrogate_test`; the constructor is private.

    Attributes
    ----------
    observed : DirectedConnectivity
        The measure in the data.
    """

    def __init__(self, observed: DirectedConnectivity, surrogate_z: Array):
        self.observed, self._surrogate_z = observed, surrogate_z

    @property
    def surrogate_z(self) -> Array:
        """The measure's z in each surrogate, shape (n_surrogates, n, n, n_bands)."""
        return self._surrogate_z.copy()

    @property
    def pvalue(self) -> Array:
        """How often a surrogate lies as far from the common mean as the data do."""
        return self.corrected_pvalue(None)

    def corrected_pvalue(self, correction: str | None = "max") -> Array:
        """Correct the p-values for all pairs and bands.

        Parameters
        ----------
        correction : "max" | "fdr" | "bonferroni" | None
            "max" compares with each surrogate's largest deviation, and needs far fewer
            surrogates than the others.

        Returns
        -------
        pvalue : array, shape (n, n, n_bands)
            Two-sided.
        """
        held = contents(self.observed)
        z = np.concatenate([self.observed.z[None], self._surrogate_z])[:, *held.pairs]
        # Granger causality is not centred on zero under mixing.
        deviation = np.abs(z - z.mean(axis=0))
        if correction == "max":
            pvalues = surrogate_pvalue(deviation[0], deviation[1:].max(axis=(1, 2)))
        else:
            reaches = deviation >= tie_threshold(deviation[0])
            pvalues = correct(reaches.mean(axis=0), correction)
        return held.matrix(pvalues.T, diagonal=1.0)

    def significant(self, alpha: float = 0.05, correction: str | None = None) -> Array:
        """Tell where the data differ from the surrogates, with p at most ``alpha``.

        Parameters
        ----------
        alpha : float
            The level of the test.
        correction : "max" | "fdr" | "bonferroni" | None
            As in `corrected_pvalue`.

        Returns
        -------
        mask : array of bool, shape (n, n, n_bands)
            For the ``mask`` of the plots in `mne_psi.viz`.
        """
        check_level("alpha", alpha)
        count = len(self._surrogate_z)
        if alpha * (count + 1) < 1 - 1e-9:
            raise ValueError(
                f"{count} surrogates cannot reach alpha={alpha:g}. Use "
                f"at least {np.ceil(1 / alpha) - 1:.0f} surrogates."
            )
        return self.corrected_pvalue(correction) <= alpha

    def to_data_frame(self) -> pd.DataFrame:
        """Return the data frame of ``observed``, with the column surrogate_pvalue.

        Returns
        -------
        table : pandas.DataFrame
            A row for each ordered pair and band.
        """
        pvalues = self.pvalue[contents(self.observed).cells()]
        return self.observed.to_data_frame().assign(surrogate_pvalue=pvalues)

    @fill_doc
    def plot(
        self, band: BandSelector = 0, *, axes: "Panels" = None, show: bool = True
    ) -> "Figure":
        """Draw each pair's z in the surrogates against its z in the data.

        Dots along the diagonal are explained by mixing alone. Red ones have p of at
        most 0.05, uncorrected.

        Parameters
        ----------
        %(band)s
        %(axes)s
        %(show_figure)s
        """
        from ..viz.side_by_side import plot_against_surrogates

        held = contents(self.observed)
        index = held.band_index(band)
        cells = (*held.pairs, index)
        return plot_against_surrogates(
            self.observed.z[cells],
            self._surrogate_z[:, *cells],
            self.pvalue[cells] <= 0.05,
            held.band_title(index),
            axes,
            show,
        )

    def __repr__(self) -> str:
        count = len(self._surrogate_z)
        return f"<SurrogateTest | {count} surrogates of {self.observed!r}>"


def ica_surrogates(
    inst: Data,
    *,
    n_surrogates: int = 99,
    rng: Seed = None,
    picks: Picks = None,
    sfreq: float | None = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Iterator["Recording | Array"]:
    """Make copies of a recording with its mixing, but without any interaction.

    The data are unmixed once with Picard ICA, into as many components as their rank.
    For each surrogate, every component is delayed by a different long time, and all
    are mixed again. Remove drifts first, as for any ICA.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | array
        The recording, as in `phase_slope_index`.
    n_surrogates : int
        How many to make.
    rng : int | numpy.random.Generator | None
        The seed of the ICA and of the delays.
    picks, sfreq, epoch_duration, reject, n_jobs, verbose
        As in `phase_slope_index`. Channels that are not picked, bad stretches and
        rejected epochs take no part, and stay in the copies as they are.

    Returns
    -------
    surrogates : iterator
        Objects of the input's type, made one at a time.

    References
    ----------
    Shahbazi, Ewald, Ziehe and Nolte (2010). Constructing surrogate data to control for
    artifacts of volume conduction for functional connectivity measures. IFMBE
    Proceedings 28:207.
    """
    n_surrogates = check_count("n_surrogates", n_surrogates)
    generator = np.random.default_rng(rng)
    with mne.use_log_level(verbose):
        inst, info = as_recording(inst, sfreq)
        inst = (
            inst.astype(float)
            if isinstance(inst, np.ndarray)
            else inst.copy().load_data()
        )
        source = open_epochs(
            inst, picks=picks, sfreq=sfreq, epoch_duration=epoch_duration, reject=reject
        )
        _, used = source.collect([], make_runner(n_jobs), least_epochs=1)
        kept = np.isin(source.provenance.selection, used.selection)
        rows = [info.ch_names.index(name) for name in source.info.ch_names]
        picked = (
            inst[..., rows, :] if isinstance(inst, np.ndarray) else inst.get_data(rows)
        )
        if picked.ndim == 3:
            components = _unmix(
                np.concatenate(picked[kept], axis=1), source.n_times, source, generator
            )
        else:
            good = _good_samples(inst, picked, source, kept)
            components = _unmix(picked[:, good], None, source, generator)

    def make() -> "Recording | Array":
        samples, mixed = picked.copy(), components.surrogate(generator)
        if picked.ndim == 3:
            samples[kept] = np.split(mixed, kept.sum(), axis=1)
        else:
            samples[:, good] = mixed
        copy = inst.copy()
        if isinstance(copy, np.ndarray):
            copy[..., rows, :] = samples
            return copy
        return copy.apply_function(lambda _: samples, rows, channel_wise=False)

    return (make() for _ in range(n_surrogates))


def surrogate_test(
    inst: Data,
    fmin: Edges = None,
    fmax: Edges = None,
    *,
    estimator: Callable[..., DirectedConnectivity] = phase_slope_index,
    n_surrogates: int = 99,
    rng: Seed = None,
    picks: Picks = None,
    sfreq: float | None = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
    **options: object,
) -> SurrogateTest:
    """Test whether a directed measure is larger in the data than in `ica_surrogates`.

    For Granger causality the test holds only if ICA finds the true mixing, which
    needs sources that are not Gaussian and no more sources than channels. The Phase
    Slope Index needs neither.

    Parameters
    ----------
    inst, fmin, fmax
        As in `phase_slope_index`.
    estimator : callable
        `phase_slope_index`, `imaginary_coherency`, `granger_causality`,
        `directed_coherence` or `multivariate_phase_slope_index`.
    n_surrogates : int
        The number of surrogates. The smallest p-value is ``1 / (n_surrogates + 1)``.
    rng : int | numpy.random.Generator | None
        The seed of the ICA and of the delays.
    picks, sfreq, epoch_duration, reject, n_jobs, verbose
        As in `phase_slope_index`.
    **options
        Further arguments of the estimator.

    Returns
    -------
    test : SurrogateTest
        The result for the data, the z of each surrogate, and p-values.

    References
    ----------
    Shahbazi, Ewald, Ziehe and Nolte (2010). Constructing surrogate data to control for
    artifacts of volume conduction for functional connectivity measures. IFMBE
    Proceedings 28:207.
    """
    n_surrogates = check_count("n_surrogates", n_surrogates)
    generator = np.random.default_rng(rng)
    with mne.use_log_level(verbose):
        runner = make_runner(n_jobs)
        source = open_epochs(
            inst, picks=picks, sfreq=sfreq, epoch_duration=epoch_duration, reject=reject
        ).loaded(runner, LEAST_JACKKNIFE_EPOCHS)
        observed = estimator(source, fmin, fmax, n_jobs=n_jobs, **options)
        if not isinstance(observed, DirectedConnectivity):
            raise TypeError(
                f"estimator must return a DirectedConnectivity, got {observed!r}."
            )
        require_memory(
            24 * n_surrogates * observed.z.size, "Use fewer surrogates or bands."
        )
        epochs = source.read(slice(None))
        components = _unmix(
            np.concatenate(epochs, axis=1), source.n_times, source, generator
        )
        if "order" in observed.parameters:
            options["order"] = observed.parameters["order"]
            warn(*check_identifiable(components.sources))
        null = []
        for _ in runner.track(range(n_surrogates), n_surrogates, "Surrogates"):
            mixed = np.array(
                np.split(components.surrogate(generator), len(epochs), axis=1)
            )
            surrogate = source.holding(mixed, source.provenance)
            # The data have raised any warning that a surrogate would repeat.
            with mne.use_log_level("warning"), collect_warnings():
                null.append(
                    estimator(surrogate, fmin, fmax, n_jobs=n_jobs, **options).z
                )
    return SurrogateTest(observed, np.array(null))


def _good_samples(
    inst: "Recording | Array", picked: Array, source: EpochsReader, kept: Array
) -> Array:
    """Mark all of the good stretches, except the epochs that screening dropped."""
    sfreq, good = source.info["sfreq"], np.zeros(picked.shape[1], bool)
    whole = [(0, len(good))] if isinstance(inst, np.ndarray) else good_stretches(inst)
    for start, stop in trim_padding(whole, lambda a, b: picked[:, a:b], sfreq):
        good[start:stop] = True
    for onset in np.asarray(source.provenance.onsets)[~kept]:
        good[round(onset * sfreq) :][: source.n_times] = False
    # Screening has not seen what is too short for an epoch.
    return good & np.isfinite(picked).all(axis=0)


def _unmix(
    data: Array,
    epoch_length: int | None,
    source: EpochsReader,
    generator: np.random.Generator,
) -> Components:
    """Split (n_channels, n_times) into as many independent components as its rank."""
    require_memory(6 * data.nbytes, "Crop or resample the recording.")
    centred = data - data.mean(axis=1, keepdims=True)
    scaled = centred / centred.std(axis=1, keepdims=True)
    rank = signal_rank(np.cov(scaled))
    if rank < 2 or data.shape[1] < 10 * rank:
        raise ValueError(
            "ICA needs a rank of at least 2, and 10 samples for each component, got "
            f"rank {rank} and {data.shape[1]} samples. Use more channels or more data."
        )
    sfreq = source.info["sfreq"]
    raw = mne.io.RawArray(
        scaled, mne.create_info(len(data), sfreq, "eeg"), verbose="error"
    )
    ica = mne.preprocessing.ICA(
        rank,
        method="picard",
        fit_params={"extended": True},
        rng=generator,
        verbose="error",
    )
    decimation = max(1, data.shape[1] // max(_SAMPLES_TO_FIT, 30 * rank**2))
    ica.fit(raw, decim=decimation, verbose="error")
    sources = ica.get_sources(raw).get_data()
    mixing = np.linalg.solve(sources @ sources.T, sources @ centred.T).T
    components = Components(sources, mixing, data - mixing @ sources, epoch_length)
    if (samples := components.least_separation()) != epoch_length:
        warn(*check_shifts(rank, samples / sfreq))
    return components
