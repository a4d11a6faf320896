"""Figs. 1 and 2 of Nolte et al. (2008)."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import welch

import mne_psi
from mne_psi import simulation
from mne_psi._utils.arrays import Array

from .bench import METHODS, Bench, forward_z, percent, three_methods

GAMMAS = np.arange(11) / 10
CURVES = (*METHODS, "PSI at 0.25 Hz")
BANDS = ("wide", "narrow")


def run(bench: Bench) -> None:
    """Redraw both figures."""
    _two_examples(bench)
    _noise_levels(bench)


def _examples(rng: np.random.Generator) -> dict[str, simulation.System]:
    return {
        "Channel 0 drives channel 1": simulation.noisy_sender(
            0.95, n_times=2000, rng=rng
        ),
        "Mixed white and brown noise": simulation.mixed_noise(rng=rng),
    }


def _example_z(rng: np.random.Generator) -> list[Array]:
    systems = _examples(rng).values()
    return [forward_z(three_methods(x.data, epoch_duration=1)) for x in systems]


def _two_examples(bench: Bench) -> None:
    figure, axes = plt.subplots(2, 2, figsize=(9, 5.5), layout="constrained")
    examples = _examples(np.random.default_rng(0))
    for (trace, bars), (title, system) in zip(axes, examples.items(), strict=True):
        shown = system.data[:, :100]
        shown = (shown - shown.mean(axis=1, keepdims=True)) / shown.std(
            axis=1, keepdims=True
        )
        trace.plot(np.arange(100) / 100, shown.T, label=["channel 0", "channel 1"])
        trace.set(title=title, xlabel="Time (s)", ylabel="Standardised signal")
        z = forward_z(three_methods(system.data, epoch_duration=1))
        bars.bar([name.replace(" ", "\n") for name in METHODS], z, yerr=2, color="0.6")
        bars.axhline(0, color="black", linewidth=0.8)
        bars.set(ylabel="z from 0 to 1, ± 2")
    axes[0, 0].legend()
    bench.figure("psi_fig1", figure)
    z = bench.repeat(_example_z, 500)
    rows = [
        {"System": title}
        | {name: percent(np.abs(z[:, row, i]) > 2) for i, name in enumerate(METHODS)}
        for row, title in enumerate(examples)
    ]
    bench.table("psi_fig1", rows)


def _random_system(rng: np.random.Generator, gamma: float) -> Array:
    """Return z, positive where right, as (band, curve); NaN without a narrow band."""
    state = rng.bit_generator.state
    system = simulation.random_ar(gamma, rng=rng)
    # The same draw without noise tells the band and direction even at gamma = 1.
    rng.bit_generator.state = state
    clean = simulation.random_ar(0.0, rng=rng)
    freqs, power = welch(clean.data, 100, nperseg=200)
    peak = freqs[power.sum(axis=0).argmax()]
    narrow = (max(peak - 2.5, 0.0), min(peak + 2.5, 50.0))
    share = power[:, (freqs >= narrow[0]) & (freqs <= narrow[1])].sum() / power.sum()
    z = np.full((len(BANDS), len(CURVES)), np.nan)
    for row, band in enumerate([(), narrow] if share >= 0.6 else [()]):
        fine = mne_psi.phase_slope_index(
            system.data, *band, sfreq=100, segment_duration=4
        )
        z[row] = forward_z([*three_methods(system.data, *band), fine])
    return z * clean.direction


def _noise_levels(bench: Bench) -> None:
    z = np.array([bench.repeat(_random_system, 1000, float(gamma)) for gamma in GAMMAS])
    figure, axes = plt.subplots(
        2, 2, figsize=(9, 6.5), sharex=True, layout="constrained"
    )
    rows = []
    for column, band in enumerate(BANDS):
        for index, curve in enumerate(CURVES):
            levels = [x[~np.isnan(x)] for x in z[:, :, column, index]]
            counts = np.array([max(len(x), 1) for x in levels])
            right, wrong = (
                np.array([(s * x > 2).sum() for x in levels]) / counts for s in (1, -1)
            )
            for ax, rate in zip(axes[:, column], (right, wrong), strict=True):
                error = np.sqrt(rate * (1 - rate) / counts)
                ax.errorbar(GAMMAS, 100 * rate, 100 * error, marker=".", label=curve)
            worst = int(wrong.argmax())
            rows.append(
                {
                    "Band": band,
                    "Method": curve,
                    "Systems a level": round(counts.mean()),
                    "Right, no noise": percent(levels[0] > 2),
                    "Right, noise 0.5": percent(levels[5] > 2),
                    "Wrong, at worst": percent(levels[worst] < -2),
                    "at noise": GAMMAS[worst],
                    "Significant, only noise": percent(np.abs(levels[-1]) > 2),
                }
            )
        axes[0, column].set(title=f"{band.capitalize()} band", ylim=(-3, 103))
        axes[1, column].set(xlabel=r"Noise level $\gamma$", ylim=(-2, 55))
    axes[0, 0].set_ylabel("Significant and right (%)")
    axes[1, 0].set_ylabel("Significant and wrong (%)")
    axes[1, 0].legend()
    bench.figure("psi_fig2", figure)
    bench.table("psi_fig2", rows)
