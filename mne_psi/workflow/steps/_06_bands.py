"""The edges of the bands, the same for all conditions of a recording."""

import numpy as np

from ..._utils.arrays import Array
from ..._utils.messages import finding, warn
from ..._utils.resources import Runner
from ...channels.positions import occipital_channels
from ...core.arguments import resolve_bands
from ...core.epochs import EpochsReader
from ...core.spectra import PowerMeter
from ..bands import ALPHA, BAND_RULES, HALF_WIDTH, NAMED_BANDS, Band, band_name
from ..remedies import either
from ..run_results import StepRecord
from ..settings import BANDS, Settings

Spectrum = tuple[PowerMeter, Array]
"""The occipital power of each epoch of a condition, with what has measured it."""


def place_bands(
    readers: list[EpochsReader],
    settings: Settings,
    runner: Runner,
    persons_peak: float | None = None,
) -> tuple[list[Band], float | None, StepRecord]:
    """Return the bands, and the recording's own alpha peak if one stands out."""
    info, spectra = readers[0].info, occipital_spectra(readers, runner)
    peak = alpha_peak(spectra)
    centre = persons_peak or peak
    bands = []
    for choice in settings[BANDS]:
        edges = NAMED_BANDS[choice] if isinstance(choice, str) else choice
        rule = "given"
        if choice == ALPHA and centre is not None:
            edges = (centre - HALF_WIDTH, centre + HALF_WIDTH)
            rule = "person's alpha peak" if persons_peak else "alpha peak"
        elif choice == ALPHA:
            rule = "no alpha peak"
            _warn_of_no_peak(bool(spectra))
        resolve_bands(*edges, info["sfreq"])
        bands.append(Band(band_name(choice), *edges, rule))
    start = "The" if len(bands) == 1 else "One"
    done = [f"{start} band was {band}{_why(band)}." for band in bands]
    return bands, peak, StepRecord("bands", done)


def _why(band: Band) -> str:
    return "" if band.rule == "given" else f", {BAND_RULES[band.rule]}"


def occipital_spectra(readers: list[EpochsReader], runner: Runner) -> list[Spectrum]:
    """Measure each condition of a recording, if it has occipital channels."""
    if not (channels := occipital_channels(readers[0].info)):
        return []
    meters = [PowerMeter(reader, channels) for reader in readers]
    return [
        (meter, reader.collect([meter], runner, least_epochs=1)[0][0])
        for reader, meter in zip(readers, meters, strict=True)
    ]


def alpha_peak(spectra: list[Spectrum]) -> float | None:
    """Search all conditions together, and then each: one may drown another's peak."""
    if len(spectra) > 1 and len({meter.grid for meter, _ in spectra}) == 1:
        together = np.concatenate([power for _, power in spectra])
        spectra = [(spectra[0][0], together), *spectra]
    peaks = (meter.result(power)[1] for meter, power in spectra)
    return next((peak for peak in peaks if peak is not None), None)


def _warn_of_no_peak(has_occipital: bool) -> None:
    cause = (
        "stands out of the 1/f background"
        if has_occipital
        else "can be searched for without occipital channels"
    )
    message = (
        f"No alpha peak {cause}, so the band is {band_name(NAMED_BANDS[ALPHA])} Hz. To "
        f"use another band, give {either('fmin and fmax', '--band')}."
    )
    warn(finding("no-alpha-peak", message))
