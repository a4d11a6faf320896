"""The Phase Slope Index and Granger causality in windows that slide over trials."""

from dataclasses import dataclass

import mne
import numpy as np

from .._utils.arguments import check_choice, check_subtract_evoked
from .._utils.arrays import Array, Pairs
from .._utils.messages import Finding, warn
from .._utils.resources import Runner
from .._utils.spectra_math import relative_power
from .._utils.types import ChannelPairs, Data, Indices, Json, Picks, Reject
from ..channels.source_channels import SourceEstimate
from ..checks.bands import mark_bands, some_channels, window_power
from ..core.arguments import (
    Edges,
    Verbose,
    check_error_exists,
    make_runner,
    resolve_bands,
    resolve_pairs,
)
from ..core.base import Record
from ..core.epochs import EpochsReader, Provenance
from ..core.evoked import coefficients_without_evoked, find_evoked, warn_of_evoked
from ..core.files import Arrays
from ..core.given_spectrum import GivenSpectrum
from ..core.inputs import open_epochs
from ..core.jackknife import allowance
from ..core.pairs import Contents
from ..core.spectra import (
    BandSpectra,
    Segmenting,
    Window,
    bands_within,
    bin_range,
    bins_of_bands,
    plan_segments,
)
from ..granger.estimators import (
    band_quadrature,
    check_domain,
    measure_autocovariances,
    warn_of_long_delays,
)
from ..granger.granger_math import edge_taper
from .continuous import CONTINUOUS_WINDOW, continuous_slopes, epoch_duration_for
from .power_math import N_PARTS, power_and_coherence
from .result import WindowedConnectivity
from .series_math import Computed, StreamedJackknife
from .trials import (
    Sliding,
    evoked_cells,
    evoked_cells_of_tfr,
    held_trials,
    tfr_windows,
    wavelet_basis,
)
from .windows_math import GrangerWindows, SlopeWindows

# The largest jackknife that is held whole. Models are slower to fit again than spectra.
_MOST_BYTES = {SlopeWindows: 2**24, GrangerWindows: 2**29}
_TRIAL_WINDOW, _TRIAL_STEP = 0.5, 0.05


def windowed_phase_slope_index(
    inst: "Data | mne.time_frequency.EpochsTFR",
    fmin: Edges = None,
    fmax: Edges = None,
    *,
    window_duration: float | None = None,
    step: float | None = None,
    subtract_evoked: bool | str = False,
    indices: ChannelPairs = None,
    window: Window = "hann",
    detrend: bool = True,
    mode: str = "fourier",
    mt_bandwidth: float | None = None,
    cwt_freqs: Edges = None,
    cwt_n_cycles: Edges = None,
    picks: Picks = None,
    sfreq: float | None = None,
    epoch_duration: float | None = None,
    reject: Reject = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> WindowedConnectivity:
    """Estimate the Phase Slope Index in windows that slide over trials or a recording.

    Only times whose whole window or longest wavelet lies inside the epoch are given.

    A continuous recording is cut into epochs, and each window is `phase_slope_index`
    of its own epochs. A window in which fewer than half are good is left out, with a
    warning, and is listed in ``dropped["windows"]``.

    Parameters
    ----------
    inst : mne.Epochs | mne.io.Raw | array | mne.time_frequency.EpochsTFR
        Trials around an event, or a continuous recording. An array has the shape
        ([n_epochs,] n_channels, n_times), and its times start at 0. An EpochsTFR must
        be complex, and should not be cropped, as its edges are left out here.
    fmin, fmax
        As in `phase_slope_index`; `sliding_bands` gives a map over frequency. In
        trials, Fourier bins are ``1 / window_duration`` apart.
    window_duration : float | None
        The length of a window in seconds. None means 0.5 s in trials, where a window is
        one Fourier segment, and 60 s in a continuous recording.
    step : float | None
        The seconds from one window to the next, rounded to whole samples. None means
        0.05 s in trials, and a sixth of a window in a continuous recording.
    subtract_evoked : bool | "varying"
        Whether to subtract the mean of each condition (each event code) from its
        trials. Otherwise, a response that reaches two channels at different times
        counts as flow. The errors allow for the subtraction. ``"varying"`` also removes
        the time courses that the response takes if its size varies, or its latency by
        up to 0.1 s. That weakens any true flow at the same times and frequencies.
    mode : "fourier" | "multitaper" | "cwt_morlet"
        Whether to use tapered windows, as in `phase_slope_index`, or Morlet wavelets.
    cwt_freqs : array | None
        The frequencies of the wavelets; None means steps of ``0.5 / window_duration``.
    cwt_n_cycles : float | array | None
        The cycles of each wavelet. None means ``cwt_freqs * window_duration``, so that
        all are equally long. An EpochsTFR does not record its cycles, so give its
        ``n_cycles`` to tell where its edges end; None estimates that from the data.
    epoch_duration : float | None
        For a continuous recording, the seconds in an epoch. Window and step are rounded
        to whole epochs. None means the longest of 5, 4, 3, 2, 1, 0.5 and 0.25 s that
        divides both, and of which a window has at least 10.
    indices, window, detrend, mt_bandwidth, picks, sfreq, reject, n_jobs, verbose
        As in `phase_slope_index`. A rejected trial is left out of all windows.

    Returns
    -------
    psi : WindowedConnectivity
        With arrays of shape (n, n, n_bands, n_windows).

    References
    ----------
    Nolte, Ziehe, Nikulin, Schlögl, Krämer, Brismar and Müller (2008). Robustly
    estimating the flow direction of information in complex physical systems. Physical
    Review Letters 100:234101.

    Examples
    --------
    >>> trials = np.random.default_rng(0).normal(size=(60, 2, 200))
    >>> trials[:, 1, 100:] += trials[:, 0, 98:-2]
    >>> psi = mne_psi.windowed_phase_slope_index(trials, 6, 30, step=0.5, sfreq=100)
    >>> psi.times, (psi.z[0, 1, 0] > 3).tolist()
    ([0.25, 0.75, 1.25, 1.75], [False, False, True, True])
    """
    check_choice("mode", mode, ("fourier", "multitaper", "cwt_morlet"))
    subtract_evoked = check_subtract_evoked(subtract_evoked)
    is_tfr = isinstance(inst, mne.time_frequency.EpochsTFR)
    unused: dict[str, bool] = {"cwt_freqs": cwt_freqs is not None}
    if is_tfr or mode == "cwt_morlet":
        is_hann = isinstance(window, str) and window == "hann"
        unused = {"window": not is_hann, "detrend": not detrend} | {
            "mt_bandwidth": mt_bandwidth is not None,
            "cwt_freqs": is_tfr and cwt_freqs is not None,
            "window_duration": is_tfr and window_duration not in (None, _TRIAL_WINDOW),
        }
    else:
        unused["cwt_n_cycles"] = cwt_n_cycles is not None
    if given := [name for name, is_given in unused.items() if is_given]:
        case = "an EpochsTFR" if is_tfr else f"mode={mode!r}"
        raise ValueError(f"Leave out {' and '.join(given)}, which {case} cannot use.")

    with mne.use_log_level(verbose):
        runner = make_runner(n_jobs)
        is_continuous = _is_continuous(inst)
        if window_duration is None:
            window_duration = CONTINUOUS_WINDOW if is_continuous else _TRIAL_WINDOW
        if is_continuous:
            _check_without_trials(subtract_evoked, mode)
            if epoch_duration is None:
                epoch_duration = epoch_duration_for(window_duration, step)
        elif epoch_duration is not None:
            raise ValueError("Leave out epoch_duration, as inst has its epochs.")
        opened = open_epochs(
            inst,
            also=mne.time_frequency.EpochsTFR,
            picks=picks,
            sfreq=sfreq,
            epoch_duration=epoch_duration,
            reject=reject,
            on_grid=True,
        )
        if is_continuous and isinstance(opened, EpochsReader):
            return continuous_slopes(
                opened,
                resolve_bands(fmin, fmax, opened.info["sfreq"]),
                indices,
                Segmenting(None, 0.5, window, detrend, mode, mt_bandwidth),
                window_duration,
                step,
                runner,
            )
        step = _TRIAL_STEP if step is None else step
        if isinstance(opened, GivenSpectrum):
            plan = _plan_tfr(
                opened, fmin, fmax, indices, cwt_n_cycles, step, subtract_evoked
            )
            return _result(plan, runner)
        reader = held_trials(opened, subtract_evoked, runner)
        bands = resolve_bands(fmin, fmax, reader.info["sfreq"])
        if mode == "cwt_morlet":
            plan = _plan_wavelets(
                reader, bands, indices, cwt_freqs, cwt_n_cycles, window_duration, step
            )
        else:
            sliding = Sliding.of(reader, window_duration, step)
            seconds = sliding.parameters["window_duration"]
            segmenting = Segmenting(seconds, 0.0, window, detrend, mode, mt_bandwidth)
            plan = _plan_fourier(reader, bands, indices, segmenting, sliding)
        return _result(plan, runner)


def _is_continuous(inst: object) -> bool:
    """Whether an input has one axis of time and no trials, before it is opened."""
    if isinstance(inst, list | tuple) and len(inst):
        return isinstance(inst[0], np.ndarray | list) and np.ndim(inst[0]) == 1
    is_array = isinstance(inst, np.ndarray) and inst.ndim == 2
    return is_array or isinstance(inst, mne.io.BaseRaw | SourceEstimate)


def _check_without_trials(subtract_evoked: object, mode: str) -> None:
    """Refuse what a continuous recording cannot use."""
    if subtract_evoked or mode == "cwt_morlet":
        what = "subtract_evoked" if subtract_evoked else f"mode={mode!r}"
        raise ValueError(
            f"{what} needs trials, but inst is continuous. Leave it out, or cut the "
            "recording around its events with mne.Epochs."
        )


def windowed_granger_causality(
    inst: Data,
    fmin: Edges = None,
    fmax: Edges = None,
    *,
    window_duration: float = 0.5,
    step: float = 0.05,
    subtract_evoked: bool | str = False,
    indices: ChannelPairs = None,
    order: int | str = 10,
    time_reversed: bool = False,
    conditional: bool = False,
    picks: Picks = None,
    sfreq: float | None = None,
    reject: Reject = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> WindowedConnectivity:
    """Estimate Granger causality across trials, in windows that slide over time.

    Volume conduction makes it significant where nothing flows, and then any change of
    power looks like a change of flow. On the scalp, set ``time_reversed``.

    Parameters
    ----------
    inst : mne.Epochs | array, shape (n_epochs, n_channels, n_times)
        Trials around an event. The times of an array start at 0.
    window_duration, step, subtract_evoked
        As in `windowed_phase_slope_index`. A window must hold 4 times ``order``
        samples.
    fmin, fmax, indices, order, time_reversed, conditional
        As in `granger_causality`. A criterion chooses the order in the middle window.
    picks, sfreq, reject, n_jobs, verbose
        As in `phase_slope_index`. A rejected trial is left out of all windows.

    Returns
    -------
    granger : WindowedConnectivity
        The net causality, with arrays of shape (n, n, n_bands, n_windows).

    References
    ----------
    Ding, Bressler, Yang and Liang (2000). Short-window spectral analysis of cortical
    event-related potentials by adaptive multivariate autoregressive modeling.
    Biological Cybernetics 83:35.
    """
    in_time = check_domain(fmin, fmax, conditional)
    subtract_evoked = check_subtract_evoked(subtract_evoked)
    with mne.use_log_level(verbose):
        runner = make_runner(n_jobs)
        reader = open_epochs(inst, picks=picks, sfreq=sfreq, reject=reject)
        reader = held_trials(reader, subtract_evoked, runner)
        sfreq, trials = float(reader.info["sfreq"]), reader.read(slice(None))
        bands, chosen = resolve_bands(fmin, fmax, sfreq), resolve_pairs(indices, reader)
        sliding = Sliding.of(reader, window_duration, step)
        middle = trials[..., sliding.starts[len(sliding.starts) // 2] :]
        middle_reader = reader.holding(middle[..., : sliding.length], reader.provenance)
        _, _, fit = measure_autocovariances(
            middle_reader, order, chosen[0], conditional, len(bands), runner
        )
        warn_of_evoked(reader, None if in_time else bands)
        grid = band_quadrature(bands, sfreq, fit["order"], in_time)
        warn_of_long_delays(middle_reader, fit["order"], bands, chosen[0])
        windows = GrangerWindows(
            trials,
            sliding.starts,
            edge_taper(sliding.length, fit["taper_fraction"]),
            fit["order"],
            None if in_time else grid.freqs,
            None if in_time else grid.weights,
            bool(time_reversed),
            bool(conditional),
        )
        parameters = {
            "sfreq": sfreq,
            "epoch_duration": middle_reader.duration,
            **fit,
            "domain": "time" if in_time else "frequency",
            "time_reversed": bool(time_reversed),
            "conditional": bool(conditional),
        }
        evoked = evoked_cells(reader, sliding, sliding.length, bands)
        plan = _Plan(
            windows,
            reader.provenance,
            bands,
            chosen,
            sliding,
            parameters,
            evoked=evoked,
        )
        return _result(plan, runner)


@dataclass(frozen=True)
class _Plan:
    """What is settled before any pair is measured. Only PSI has freqs and flanks."""

    windows: SlopeWindows | GrangerWindows
    provenance: Provenance
    bands: Array
    chosen: tuple[Pairs, Indices]
    sliding: Sliding
    parameters: Json
    freqs: Array | None = None
    flanks: Array | None = None
    evoked: Array | None = None


def _plan_fourier(
    reader: EpochsReader,
    bands: Array,
    indices: ChannelPairs,
    segmenting: Segmenting,
    sliding: Sliding,
) -> _Plan:
    trials = reader.read(slice(None))
    first = reader.holding(trials[..., : sliding.length], reader.provenance)
    transform, freqs, band_mask, parameters = plan_segments(first, bands, segmenting)
    basis = np.ascontiguousarray(transform.basis.view(complex).swapaxes(0, 1))
    return _Plan(
        SlopeWindows(trials, sliding.starts, basis, band_mask),
        reader.provenance,
        bands,
        resolve_pairs(indices, reader),
        sliding,
        parameters | {"partial": False},
        freqs,
        _flanks(reader, sliding, sliding.length, parameters),
        evoked_cells(reader, sliding, sliding.length, bands),
    )


def _plan_wavelets(
    reader: EpochsReader,
    bands: Array,
    indices: ChannelPairs,
    freqs: Edges,
    n_cycles: Edges,
    duration: float,
    step: float,
) -> _Plan:
    basis, freqs, band_mask, parameters = wavelet_basis(
        reader, bands, freqs, n_cycles, duration
    )
    sfreq, length = reader.info["sfreq"], len(basis)
    centre = reader.tmin + length // 2 / sfreq
    sliding = Sliding.over(reader.n_times, length, centre, step, sfreq)
    # A Hann window of this length has about the resolution of the middle wavelet.
    seconds = np.median(np.divide(parameters["cwt_n_cycles"], freqs))
    probe = int(np.clip(round(seconds * sfreq), 2, reader.n_times))
    return _Plan(
        SlopeWindows(reader.read(slice(None)), sliding.starts, basis, band_mask),
        reader.provenance,
        bands,
        resolve_pairs(indices, reader),
        sliding,
        parameters,
        freqs,
        _flanks(reader, sliding, probe, parameters),
        evoked_cells(reader, sliding, probe, bands),
    )


def _flanks(reader: EpochsReader, sliding: Sliding, length: int, made: Json) -> Array:
    centres = sliding.starts + sliding.length // 2
    power, count = window_power(reader.read(slice(None)), centres, length)
    freqs = np.fft.rfftfreq(length, 1 / reader.info["sfreq"])
    return mark_bands(freqs, power, count, np.array(made["bin_range"]))


def _plan_tfr(
    tfr: GivenSpectrum,
    fmin: Edges,
    fmax: Edges,
    indices: ChannelPairs,
    n_cycles: Edges,
    step: float,
    subtract_evoked: bool | str,
) -> _Plan:
    bands, provenance = bands_within(tfr, fmin, fmax), tfr.provenance
    band_mask = bins_of_bands(tfr.freqs, bands, "compute more frequencies")
    needed = np.asarray(band_mask.any(axis=0))
    given, sliding = tfr_windows(tfr, needed, n_cycles, step)
    evoked = evoked_cells_of_tfr(
        given, np.asarray(provenance.conditions), tfr.freqs, band_mask
    )
    if subtract_evoked:
        given, provenance = coefficients_without_evoked(
            given, provenance, subtract_evoked
        )
    freqs, band_mask = tfr.freqs[needed], band_mask[:, needed]
    edges = bin_range(freqs, band_mask)
    power = (np.abs(given[:, some_channels(given.shape[1])]) ** 2).mean(axis=(0, 3))
    return _Plan(
        SlopeWindows(given[..., needed], np.arange(given.shape[2]), None, band_mask),
        provenance,
        bands,
        resolve_pairs(indices, tfr),
        sliding,
        {"spectrum": tfr.whole.method, "cwt_freqs": freqs.tolist(), "bin_range": edges},
        freqs,
        mark_bands(tfr.freqs, power.swapaxes(0, 1), len(given), np.array(edges)),
        evoked,
    )


def _result(plan: _Plan, runner: Runner) -> WindowedConnectivity:
    """Check every window, and then measure the pairs now or when they are needed."""
    provenance, (pairs, indices) = plan.provenance, plan.chosen
    seconds = plan.parameters.get("segment_duration", 1.0)
    in_time = plan.parameters.get("domain") == "time"
    provenance.warn_of_lines(None if in_time else plan.bands, seconds)
    blocks, effective, strengths = _survey(plan, runner)
    series = Computed(
        plan.windows,
        np.array(pairs),
        provenance.evoked_widening(),
        blocks,
        effective,
        len(plan.bands),
        runner,
    )
    n_bytes = 8 * len(provenance.selection) * np.prod(series.shape, dtype=float)
    if n_bytes <= max(_MOST_BYTES[type(plan.windows)], plan.windows.trials.nbytes):
        check_error_exists(jackknife := series.whole())
    else:
        check_error_exists(series.part(np.arange(1))(0))
        jackknife = StreamedJackknife(series)
    parameters = plan.parameters | plan.sliding.parameters | provenance.parameters
    extras, method = {"times": plan.sliding.times, **strengths}, "granger-causality"
    if plan.flanks is not None:
        extras["flanks"], method = plan.flanks, "phase-slope-index"
    if plan.evoked is not None:
        extras["evoked"] = plan.evoked.astype(np.int8)
    record = Record(method, parameters, provenance)
    return WindowedConnectivity(
        Contents(record, jackknife, pairs, plan.bands, indices, extras)
    )


def _survey(plan: _Plan, runner: Runner) -> tuple[Array | None, Array | None, Arrays]:
    """Warn of an evoked response; return the `allowance`, and power and coherence."""
    windows, provenance = plan.windows, plan.provenance
    n_windows = len(windows.starts)

    def look(index: int) -> tuple[Array | None, Array, list[Finding], Arrays]:
        if isinstance(windows, GrangerWindows):
            power = np.einsum(
                "kii->ki", windows.covariances(index, 0, slice(None))[:, 0]
            )
            return *allowance(provenance.blocks, power[:, None]), [], {}
        coefficients, band_mask = windows.coefficients(index), windows.band_mask
        freqs = np.asarray(plan.freqs)
        spectra = BandSpectra(coefficients, freqs, band_mask, provenance, {}, {})
        weights = spectra.epoch_weights(spectra.checked_power())
        findings = find_evoked(coefficients, band_mask, provenance, n_windows)
        own = {"epoch_power": relative_power(coefficients, band_mask)}
        if len(coefficients) >= N_PARTS:
            partners = some_channels(coefficients.shape[-1])
            own["power"], own["coherence"] = power_and_coherence(
                coefficients, band_mask, partners
            )
        return *allowance(provenance.blocks, weights), findings, own

    blocks, counts, evoked, each = zip(
        *runner.map(look, range(n_windows), "Trials"), strict=True
    )
    warn(*next(filter(None, evoked), []))
    effective = np.stack(counts, axis=1)
    strengths = {name: np.stack([x[name] for x in each], axis=2) for name in each[0]}
    if blocks[0] is None and (effective == len(provenance.selection)).all():
        return None, None, strengths
    return (
        blocks[0],
        np.broadcast_to(effective, (len(plan.bands), n_windows, 1)),
        strengths,
    )
