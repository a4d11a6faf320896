"""Choosing frequency bands."""

import mne
import numpy as np

from .._utils.arguments import check_limit
from .._utils.arrays import Array
from .._utils.messages import listing
from .._utils.spectra_math import ALPHA_RANGE
from .._utils.types import Data, Picks, Reject
from ..channels.positions import occipital_channels
from .arguments import Verbose, make_runner, resolve_bands
from .inputs import as_recording, open_epochs
from .spectra import PowerMeter


def sliding_bands(
    fmin: float, fmax: float, width: float = 5.0, step: float = 0.5
) -> tuple[Array, Array]:
    """Make overlapping bands whose centres run from ``fmin`` to ``fmax``.

    Parameters
    ----------
    fmin, fmax : float
        The first and the last centre, in Hz.
    width : float
        The width of each band, in Hz.
    step : float
        The distance between centres, in Hz.

    Returns
    -------
    fmins, fmaxs : array
        The edges, for any estimator.

    Examples
    --------
    >>> mne_psi.sliding_bands(9, 10)
    (array([6.5, 7. , 7.5]), array([11.5, 12. , 12.5]))
    """
    if not (width > 0 and step > 0 and fmin <= fmax < np.inf):
        raise ValueError(
            "sliding_bands needs a positive width and step, and fmin <= fmax, got "
            f"fmin={fmin!r}, fmax={fmax!r}, width={width!r} and step={step!r}."
        )
    if fmin < width / 2:
        raise ValueError(
            f"A band {width:g} Hz wide centred on fmin={fmin:g} Hz would start below "
            f"0 Hz. Raise fmin to {width / 2:g}, or narrow the width."
        )
    check_limit("bands", (fmax - fmin) / step + 1, "Use a longer step.")
    centres = fmin + step * np.arange(int((fmax - fmin) / step + 1e-9) + 1)
    return centres - width / 2, centres + width / 2


def find_alpha_peak(
    inst: Data,
    fmin: float = ALPHA_RANGE[0],
    fmax: float = ALPHA_RANGE[1],
    *,
    picks: Picks = None,
    sfreq: float | None = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> float:
    """Find the frequency of the occipital alpha rhythm.

    The peak is a local maximum of the power, at a resolution of 0.5 Hz, that stands
    out of a line fitted to the 1/f background.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | array
        The recording.
    fmin, fmax : float
        The range to search, in Hz.
    picks : str | list | slice | None
        The channels whose power is averaged. None takes O1 and O2, or else their
        neighbours; of an array, it takes all channels.
    sfreq, epoch_duration, reject, n_jobs, verbose
        As in `phase_slope_index`.

    Returns
    -------
    peak : float
        The frequency in Hz.

    Raises
    ------
    ValueError
        If no peak stands out.

    Examples
    --------
    >>> raw = mne_psi.simulation.resting_eeg(alpha_frequency=10.0, rng=0)
    >>> mne_psi.find_alpha_peak(raw)
    10.0
    """
    with mne.use_log_level(verbose):
        inst, info = as_recording(inst, sfreq)
        resolve_bands(fmin, fmax, info["sfreq"])
        if picks is None and not isinstance(inst, np.ndarray):
            picks = occipital_channels(info)
            if not picks:
                raise ValueError(
                    f"No good occipital channel among {listing(info.ch_names)}. Name "
                    "the channels to search with picks=."
                )
        reader = open_epochs(
            inst,
            picks=picks,
            sfreq=sfreq,
            epoch_duration=epoch_duration,
            reject=reject,
            least_channels=1,
        )
        meter = PowerMeter(reader, list(range(len(reader.info.ch_names))))
        (power,), _ = reader.collect([meter], make_runner(n_jobs), least_epochs=1)
        _, peak = meter.result(power, (fmin, fmax))
    if peak is None:
        raise ValueError(
            f"No alpha peak stands out of the 1/f background from {fmin:g} to {fmax:g} "
            f"Hz in {listing(reader.info.ch_names)}. Use a fixed band, such as 8-13 Hz."
        )
    return peak
