"""Figs. 1-4 and the challenge of Nolte et al. (2010)."""

import matplotlib.pyplot as plt
import mne
import numpy as np
from matplotlib.axes import Axes
from numpy.random import Generator
from scipy.signal import correlate, welch

import mne_psi
from mne_psi import simulation
from mne_psi._utils.arrays import Array
from mne_psi._utils.types import Json

from .bench import METHODS, Bench, forward_z, percent, three_methods

MEMORIES = (0.0, 0.5, 0.9, 0.99)
PAPER_SCORES = {"PSI": "638, 6, 578", "Granger": "736, 100, -264"}


def run(bench: Bench) -> None:
    """Redraw the figures, and take the challenge."""
    _sender_memory(bench)
    _real_sender(bench)
    _nonlinear(bench)
    _challenge(bench)


def _draw_over_noise(axes: Axes, levels: Array, z: list[Array]) -> None:
    axes.plot(levels, z, marker=".", label=METHODS)
    axes.axhspan(-2, 2, color="0.88")
    axes.set_yscale("symlog", linthresh=2)
    axes.set(xscale="log", xlabel="Noise on the sender", ylabel="z, positive: right")


def _sender_memory(bench: Bench) -> None:
    levels, rows = np.geomspace(0.1, 30, bench.count(12)), []
    figure, axes = plt.subplots(
        2, 2, figsize=(9, 6.5), sharey=True, layout="constrained"
    )
    for ax, alpha in zip(axes.flat, MEMORIES, strict=True):
        systems = (simulation.noisy_sender(alpha, noise, rng=0) for noise in levels)
        _draw_over_noise(
            ax, levels, [forward_z(three_methods(x.data)) for x in systems]
        )
        ax.set_title(rf"$\alpha$ = {alpha}")
        z = bench.repeat(_noisy_sender, 50, alpha)
        means = (f"{x.mean():.1f} ± {x.std(ddof=1):.1f}" for x in z.T)
        rows.append({"Memory": alpha} | dict(zip(METHODS, means, strict=True)))
    axes[0, 0].legend()
    bench.figure("comparison_fig1", figure)
    bench.table("comparison_fig1", rows)


def _noisy_sender(rng: Generator, alpha: float) -> Array:
    return forward_z(three_methods(simulation.noisy_sender(alpha, 5.0, rng=rng).data))


def _real_sender(bench: Bench) -> None:
    if not (path := bench.recording("recordings/Subject00_1.edf")):
        return
    raw = mne_psi.prepare(mne.io.read_raw(path), reference=None).crop(0, 180)
    signal = raw.resample(256).get_data("O1")[0]
    signal = (signal - signal.mean()) / signal.std()
    figure, axes = plt.subplots(1, 3, figsize=(11, 3.5), layout="constrained")
    freqs, power = welch(signal, 256, nperseg=512)
    axes[0].semilogy(freqs[:91], power[:91], color="black")
    axes[0].set(xlabel="Frequency (Hz)", ylabel="Power of the sender, O1")
    memory = correlate(signal, signal)[len(signal) - 1 :][:256] / len(signal)
    axes[1].plot(np.arange(256) / 256, memory, color="black")
    axes[1].set(xlabel="Lag (s)", ylabel="Autocorrelation")
    levels = np.geomspace(0.01, 5, bench.count(12))
    systems = (simulation.driven_by(signal, noise, rng=0) for noise in levels)
    _draw_over_noise(
        axes[2], levels, [forward_z(three_methods(x.data, sfreq=256)) for x in systems]
    )
    axes[2].legend(fontsize="small")
    bench.figure("comparison_fig2", figure)


def _nonlinear_system(rng: Generator, power: int) -> list[float]:
    gamma = rng.random()
    system = simulation.random_ar(
        gamma, n_times=6000, order=10, nonlinearity=power, rng=rng
    )
    z = forward_z(three_methods(system.data, epoch_duration=2))
    return [(1 - gamma) * system.direction, *z]


def _nonlinear(bench: Bench) -> None:
    figure, axes = plt.subplots(
        3, 4, figsize=(11, 7.5), sharex=True, layout="constrained"
    )
    rows = []
    for power, column in enumerate(axes.T, 1):
        strength, *scores = bench.repeat(_nonlinear_system, 500, power).T
        row: Json = {"Order": power}
        for ax, name, z in zip(column, METHODS, scores, strict=True):
            signed = z * np.sign(strength)
            colours = np.where(signed > 2, "C2", np.where(signed < -2, "C3", "0.5"))
            ax.scatter(strength, z, 5, colours)
            ax.axhspan(-2, 2, color="0.9", zorder=0)
            ax.set_title(f"{name}, order {power}", fontsize="medium")
            row |= {
                f"{name} right": percent(signed > 2),
                f"{name} wrong": percent(signed < -2),
            }
        rows.append(row)
    figure.supxlabel(r"$(1 - \gamma)$ times the true direction")
    figure.supylabel("z from channel 0 to 1; green: right, red: wrong")
    bench.figure("comparison_fig3_4", figure)
    bench.table("comparison_fig3_4", rows)


def _challenge_system(rng: Generator) -> Array:
    (system,) = simulation.challenge(1, rng=rng)
    return forward_z(three_methods(system.data, epoch_duration=2)) * system.direction


def _challenge(bench: Bench) -> None:
    rows = []
    for name, z in zip(METHODS, bench.repeat(_challenge_system, 1000).T, strict=True):
        outcomes = {"Right": z > 2, "Wrong": z < -2, "Points": (z > 2) - 10 * (z < -2)}
        rows.append(
            {"Method": name}
            | {
                x: f"{y.sum()} ± {y.std() * len(y) ** 0.5:.0f}"
                for x, y in outcomes.items()
            }
            | {"The paper's three": PAPER_SCORES.get(name, "not in the paper")}
        )
    bench.table("challenge", rows)
