"""Leads among regions of the brain: the same for everyone, or an atlas's."""

from collections.abc import Sequence
from dataclasses import replace

import mne
import numpy as np

from .._utils.arrays import Array
from .._utils.messages import listing
from .._utils.resources import Runner
from .._utils.spectra_math import cross_spectrum
from .._utils.types import Data, Picks, Reject
from ..channels.source_channels import (
    SourceEstimate,
    as_node_recording,
    node_info,
    peek_estimates,
    timing_of,
)
from ..core.arguments import Verbose, make_runner
from ..core.base import contents
from ..core.epochs import EpochsReader
from ..core.inputs import open_epochs, open_estimates
from ..core.result import DirectedConnectivity
from ..core.spectra import Segmenting, band_spectra
from ..granger.estimators import granger_causality, model_length, model_order, resampled
from ..psi.estimators import phase_slope_index
from .head import check_forward
from .inverse_math import lcmv, strongest_signal
from .sensors import (
    NO_REFERENCE,
    Sensors,
    check_rank,
    independent_epochs,
    one_band,
    open_sensors,
    segment_for,
)

Labels = Sequence["mne.Label | mne.BiHemiLabel | str"] | None

_SIDES = ("left", "middle", "right")
_SLICES = ("front", "mid-front", "mid-back", "back")
_LEVELS = ("lower", "upper")


def region_connectivity(
    inst: Data,
    fmin: float,
    fmax: float,
    *,
    method: str = "psi",
    inverse: str = "eloreta",
    forward: mne.Forward | None = None,
    labels: Labels = None,
    segment_duration: float | None = None,
    picks: Picks = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> DirectedConnectivity:
    """Estimate which regions lead, among regions that are the same for everyone.

    A region's signal is the first principal component, in the band, of its estimated
    sources. That choice does not depend on the direction of time, so it does not bias
    the test. The result does not depend on the reference. Neighbouring regions share
    most of their signal, so single pairs mean little. Regions can lead without any
    flow in the brain, or against it; `assess_flow` tells whether sources confirm it.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | list of source estimates
        EEG or MEG, as in `interacting_sources`. Or a source estimate for each epoch,
        signed or as vectors, together with the ``forward`` that they came from.
    fmin, fmax : float
        The edges of one band in Hz, both included.
    method : "psi" | "granger"
        The Phase Slope Index, or time-reversed Granger causality. For the latter, the
        signals are resampled to about 100 Hz, and the model has 10 lags, or one cycle
        of a slower band.
    inverse : "eloreta" | "lcmv"
        How the sources are estimated. With few electrodes and no MRI, the beamformer
        finds a true flow much less often. Source estimates do not use it.
    forward : mne.Forward | None
        The head. None means a four-shell sphere that is fitted to the electrodes.
    labels : list of mne.Label | list of str | None
        The regions of an atlas on the source space of ``forward``: labels of the
        cortex, or the names of its volumes. None cuts the brain into 24 parts that are
        named by where they are, such as "left front upper".
    segment_duration : float | None
        As in `interacting_sources`.
    picks, epoch_duration, reject, n_jobs, verbose
        As in `phase_slope_index`.

    Returns
    -------
    connectivity : DirectedConnectivity
        Its channels are the regions, at their centres in the head frame.

    Examples
    --------
    >>> raw = mne_psi.simulation.resting_eeg(duration=120, rng=0)
    >>> regions = mne_psi.region_connectivity(raw, 8, 12)
    >>> print(regions.names[0], regions.flow("front-to-back").z > 2)
    left front lower [ True]
    """
    if method not in ("psi", "granger"):
        raise ValueError(f"method must be 'psi' or 'granger', got {method!r}.")
    if inverse not in ("eloreta", "lcmv"):
        raise ValueError(f"inverse must be 'eloreta' or 'lcmv', got {inverse!r}.")
    with mne.use_log_level(verbose):
        runner = make_runner(n_jobs)
        inst, is_estimated = peek_estimates(inst)
        if is_estimated:
            if (picks, reject, inverse) != (None, None, "eloreta"):
                raise ValueError(
                    "picks, reject and inverse are for sensors. Leave them out for "
                    "source estimates."
                )
            estimates = open_estimates(inst)
            band = one_band(fmin, fmax, estimates[0].sfreq)
            nodes = _of_estimates(estimates, band, forward, labels, epoch_duration)
            parameters = {"inverse": "given", "head": "forward"}
        else:
            sensors = open_sensors(inst, forward, picks, epoch_duration, reject)
            band = one_band(fmin, fmax, sensors.info["sfreq"])
            regions = find_regions(sensors.head.inverse.places, forward, labels)
            nodes = _of_sensors(
                sensors, band, regions, inverse, segment_duration, runner
            )
            parameters = {"inverse": inverse, "head": sensors.head.name}
        if method == "psi":
            segment = segment_for(band, nodes.duration, segment_duration)
            result = phase_slope_index(
                nodes, *band[0], segment_duration=segment, n_jobs=n_jobs
            )
        else:
            result = _granger(nodes, band[0], runner)
    parameters["regions"] = "by place" if labels is None else "labels"
    held = contents(result)
    record = replace(held.record, parameters=result.parameters | parameters)
    return DirectedConnectivity(replace(held, record=record))


def _of_sensors(
    sensors: Sensors,
    band: Array,
    regions: dict[str, Array],
    inverse: str,
    segment_duration: float | None,
    runner: Runner,
) -> EpochsReader:
    reader, model = sensors.reader, sensors.head.inverse
    segmenting = Segmenting(segment_for(band, reader.duration, segment_duration))
    spectra = band_spectra(reader, band, segmenting, 1, runner)
    independent_epochs(spectra.provenance)
    spectra.warn_of_edges(band)
    spectra.warn_of_lines(band)
    covariance = cross_spectrum(spectra.coefficients @ sensors.reduction).real.sum(0)
    check_rank(covariance)
    filters = lcmv(model.lead_field, covariance) if inverse == "lcmv" else model.eloreta
    mixing = [strongest_signal(filters[own], covariance) for own in regions.values()]
    weights = np.array(mixing) @ sensors.reduction.T
    info = _region_info(regions, model.places, reader.info)
    good = reader.narrowed(spectra.provenance)
    return replace(
        good,
        provenance=sensors.described(spectra.provenance, info),
        read=lambda block: weights @ good.read(block),
        counted_names=list(regions),
    )


def _of_estimates(
    estimates: list[SourceEstimate],
    band: Array,
    forward: mne.Forward | None,
    labels: Labels,
    epoch_duration: float | None,
) -> EpochsReader:
    if forward is None:
        raise ValueError(
            "Source estimates do not know where their vertices are. Pass the forward= "
            "that they came from."
        )
    check_forward(forward)
    first, spaces = estimates[0], [space["vertno"] for space in forward["src"]]
    if len(spaces) != len(first.vertices) or not all(
        map(np.array_equal, spaces, first.vertices)
    ):
        raise ValueError(
            "The source estimates and the forward model have different vertices. Pass "
            "whole estimates, and the forward model that they came from."
        )
    subject = forward["src"][0].get("subject_his_id")
    if None not in (first.subject, subject) and first.subject != subject:
        raise ValueError(
            f"The source estimates are of the subject {first.subject}, but the forward "
            f"model is of {subject}. Pass the forward model that they came from."
        )
    regions = find_regions(forward["source_rr"], forward, labels)
    signals = [
        _principal_signal(
            np.array([x.data[own] for x in estimates]), band[0] * first.tstep
        )
        for own in regions.values()
    ]
    info = _region_info(regions, forward["source_rr"], timing_of(first))
    recording = as_node_recording(np.stack(signals, axis=1), info, estimates)
    nodes = open_epochs(recording, epoch_duration=epoch_duration)
    independent_epochs(nodes.provenance)
    return replace(nodes, provenance=replace(nodes.provenance, reference=NO_REFERENCE))


def _principal_signal(sources: Array, band: Array) -> Array:
    """Reduce (n_epochs, ..., n_times) by one mixture for all epochs.

    A mixture for each epoch, as MNE's "pca_flip" takes, could flip between epochs.
    """
    n_epochs, n_times = len(sources), sources.shape[-1]
    sources = sources.reshape(n_epochs, -1, n_times).astype(float)
    if not np.isfinite(sources).all():
        raise ValueError("The source estimates hold NaN. Reject those epochs first.")
    freqs, slack = np.fft.rfftfreq(n_times), 0.5 / n_times
    in_band = (freqs >= band[0] - slack) & (freqs <= band[1] + slack)
    tapered = (sources - sources.mean(axis=-1, keepdims=True)) * np.hanning(n_times)
    parts = np.hstack(list(np.fft.rfft(tapered)[..., in_band]))
    return np.linalg.eigh((parts @ parts.conj().T).real)[1][:, -1] @ sources


def _region_info(regions: dict[str, Array], places: Array, like: mne.Info) -> mne.Info:
    centres = np.array([places[own].mean(axis=0) for own in regions.values()])
    return node_info(list(regions), like, centres)


def _granger(nodes: EpochsReader, band: Array, runner: Runner) -> DirectedConnectivity:
    n_times = model_length(nodes, band[1])
    if n_times < nodes.n_times:
        nodes = resampled(nodes, n_times, runner)
    return granger_causality(
        nodes,
        *band,
        order=model_order(nodes, *band),
        time_reversed=True,
        n_jobs=runner.n_threads,
    )


def find_regions(
    places: Array, forward: mne.Forward | None, labels: Labels
) -> dict[str, Array]:
    """Return the numbers of each region's sources, by the region's name."""
    if labels is None:
        return _by_place(places)
    if forward is None:
        raise ValueError(
            "labels need the forward model on whose source space they lie. Pass "
            "forward= too, or leave labels out."
        )
    if not isinstance(labels, list | tuple):
        raise TypeError(f"labels must be None or a list, got {type(labels).__name__}.")
    names = [x if isinstance(x, str) else getattr(x, "name", None) for x in labels]
    members = [_members(label, forward["src"]) for label in labels]
    if len(names) < 2 or None in names or len(set(names)) < len(names):
        raise ValueError(
            "labels must hold at least 2 labels, each with a name of its own, got "
            f"{listing(names)}."
        )
    if empty := [x for x, own in zip(names, members, strict=True) if not len(own)]:
        raise ValueError(
            f"No source of the forward model lies in {listing(empty)}. Leave those "
            "labels out, and check that the others belong to the same subject."
        )
    return dict(zip(map(str, names), members, strict=True))


def _by_place(places: Array) -> dict[str, Array]:
    """Cut the brain into 4 slices, each slice into 3, and each of those into 2."""
    regions = {}
    for depth, in_slice in _cut(np.arange(len(places)), -places[:, 1], _SLICES):
        for side, in_column in _cut(in_slice, places[:, 0], _SIDES):
            for level, members in _cut(in_column, places[:, 2], _LEVELS):
                regions[f"{side} {depth} {level}"] = members
    return regions


def _cut(
    members: Array, coordinates: Array, names: tuple[str, ...]
) -> list[tuple[str, Array]]:
    """Divide the extent along an axis evenly."""
    own = coordinates[members]
    shares = (own - own.min()) / max(np.ptp(own), 1e-9)
    # From the middle outwards, so that a grid is cut alike on both sides.
    offsets = (shares - 0.5) * len(names) * (1 - 1e-6)
    numbers = np.floor(offsets + len(names) / 2 + 1e-9)
    parts = [(name, members[numbers == number]) for number, name in enumerate(names)]
    if not all(len(part) for _, part in parts):
        raise ValueError(
            "The source space has gaps where some of the default regions lie. Use one "
            "that fills the brain, or pass labels."
        )
    return parts


def _members(label: object, spaces: mne.SourceSpaces) -> Array:
    starts = np.cumsum([0, *(space["nuse"] for space in spaces)])
    if isinstance(label, mne.BiHemiLabel):
        return np.concatenate([_members(x, spaces) for x in (label.lh, label.rh)])
    if isinstance(label, str):
        volumes = [space.get("seg_name") for space in spaces]
        if label not in volumes:
            known = listing(filter(None, volumes), 20) or "none"
            raise ValueError(
                f"The source space has no volume named {label!r}. Its volumes are: "
                f"{known}. For a part of the cortex, pass an mne.Label."
            )
        is_inside = [name == label for name in volumes]
        return np.flatnonzero(np.repeat(is_inside, np.diff(starts)))
    if not isinstance(label, mne.Label):
        raise TypeError(
            "labels must hold mne.Label objects, or the names of volume source spaces, "
            f"got {type(label).__name__}."
        )
    if spaces.kind not in ("surface", "mixed"):
        raise ValueError(
            f"The label {label.name} lies on the cortex, but the source space is "
            f"{spaces.kind}. Make the forward model from mne.setup_source_space."
        )
    subject = spaces[0].get("subject_his_id")
    if None not in (label.subject, subject) and label.subject != subject:
        raise ValueError(
            f"The label {label.name} belongs to the subject {label.subject}, but the "
            f"forward model belongs to {subject}. Morph the labels with "
            "mne.morph_labels."
        )
    side = ("lh", "rh").index(label.hemi)
    return starts[side] + np.flatnonzero(
        np.isin(spaces[side]["vertno"], label.vertices)
    )
