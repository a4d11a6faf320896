"""Spans of a recording's samples: annotated ones, good ones, and short excerpts."""

import unicodedata
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise

import mne
import numpy as np

from .arrays import Array
from .types import Recording

Stretch = tuple[int, int]
Annotation = tuple[float, float, str]  # its start and stop in seconds, and its text

# How MNE, EEGLAB, BrainVision and ANT mark a join. EEGLAB's duration is of the data
# that were cut out, so a join has no extent here.
_JOINS = (
    *("edge", "boundary", "stimulus/boundary", "new segment", "dc correction"),
    *("amplifier disconnected", "amplifier reconnected"),
)
# Only as whole words, since a stimulus may have a name that starts like them.
_JOIN_WORDS = (
    *("boundary", "edge boundary", "new segment", "dc correction"),
    *("discontinuity", "discontinuities"),
)
_LEAST_PADDING_SECONDS = 0.1
_LEAST_PADDING_SAMPLES = 10

_COUNT, _SECONDS = 15, 2.0


def labels_of(inst: Recording) -> list[str]:
    """Return the text of each annotation of a Raw, or the label of each epoch."""
    if isinstance(inst, mne.io.BaseRaw):
        return list(map(str, inst.annotations.description))
    names = {code: name for name, code in inst.event_id.items()}
    return [names.get(code, str(code)) for code in inst.events[:, 2]]


def matching(labels: Sequence[str], wanted: str, is_exact: bool = False) -> Array:
    """Tell which labels are the wanted one, or have it among their tags."""
    # MNE and mne-bids join tags with slashes, as in "eyes closed/2".
    tags = {
        x: {plain_text(y, is_exact) for y in (x, *x.split("/"))} for x in set(labels)
    }
    wanted = plain_text(wanted, is_exact)
    return np.array([wanted in tags[x] for x in labels], dtype=bool)


def plain_text(text: str, is_exact: bool = False) -> str:
    """Reduce a label to single spaces and, unless it is exact, to lower case."""
    text = unicodedata.normalize("NFC", text)  # macOS may store accents apart
    return " ".join((text if is_exact else text.lower()).split())


def spans_of(raw: mne.io.BaseRaw) -> Array:
    """Return the first sample of each annotation and the one after it, as (n, 2)."""
    seconds = np.column_stack(raw.get_annotation_spans())
    return np.rint(seconds * raw.info["sfreq"]).astype(int)


def annotations_of(raw: mne.io.BaseRaw) -> tuple[Annotation, ...]:
    """List the annotations, with times that count from the first sample."""
    starts, stops = (spans_of(raw) / raw.info["sfreq"]).T.tolist()
    return tuple(zip(starts, stops, labels_of(raw), strict=True))


def covered(spans: Array, n_times: int) -> Array:
    """Mark the samples that lie in any of the spans."""
    mask = np.zeros(n_times, bool)
    for start, stop in spans.clip(0, n_times):
        mask[start:stop] = True
    return mask


def runs(mask: Array) -> Array:
    """Return the spans in which a mask is true, as (n, 2)."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def annotate(
    raw: mne.io.BaseRaw,
    spans: Array,
    texts: str | Sequence[str],
    extras: Sequence[Mapping[str, object]] | None = None,
) -> None:
    """Add an annotation for each (start, stop) in samples."""
    if len(spans):
        starts, stops = np.transpose(spans) / raw.info["sfreq"]
        raw.annotations.append(
            starts + raw.first_time, stops - starts, texts, extras=extras
        )


def mark_outside(raw: mne.io.BaseRaw, spans: Array) -> None:
    """Annotate all time outside the spans as bad, in place."""
    annotate(raw, runs(~covered(spans, raw.n_times)), "BAD_not_selected")


def is_break(description: str) -> bool:
    """Whether an annotation marks a bad stretch or a join."""
    return _plain(description).startswith(("bad", *_JOINS)) or names_a_join(description)


def names_a_join(text: str) -> bool:
    """Whether a text, or its first tag, is no more than a word for a join."""
    first = _plain(text).removeprefix("stimulus/").partition("/")[0]
    return plain_text(first.replace("_", " ")) in _JOIN_WORDS


def is_bad(description: str) -> bool:
    """Whether an annotation marks a bad stretch."""
    return _plain(description).startswith("bad")


def _plain(description: str) -> str:
    # MNE's marks come back from a BrainVision file as comments.
    return description.lower().removeprefix("comment/")


def good_stretches(raw: mne.io.BaseRaw) -> list[Stretch]:
    """Return the (start, stop) samples between BAD annotations and joins."""
    spans = spans_of(raw).clip(0, raw.n_times)
    bad, cuts = np.zeros(raw.n_times, bool), {0, int(raw.n_times)}
    for text, (start, stop) in zip(raw.annotations.description, spans, strict=True):
        if is_bad(text):
            bad[start:stop] = True
            cuts |= {int(start), int(stop)}
        elif is_break(text):
            cuts.add(int(start))
    return [(start, stop) for start, stop in pairwise(sorted(cuts)) if not bad[start]]


def trim_padding(
    stretches: list[Stretch], read: Callable[[int, int], Array], sfreq: float
) -> list[Stretch]:
    """Cut off the constant samples with which exporters fill a stretch's ends."""
    least = max(_LEAST_PADDING_SAMPLES, round(_LEAST_PADDING_SECONDS * sfreq))

    def constant_run(start: int, stop: int, direction: int) -> int:
        size = least
        while True:
            size = min(size, stop - start)
            span = (start, start + size) if direction > 0 else (stop - size, stop)
            samples = read(*span)[:, ::direction]
            changed = (samples != samples[:, :1]).any(axis=0)
            if changed.any():
                return int(changed.argmax()) if changed.argmax() >= least else 0
            if size == stop - start:
                return 0  # flat throughout: not padding, and screening will say so
            size *= 2

    def trimmed(start: int, stop: int) -> Stretch:
        own = start + constant_run(start, stop, 1), stop - constant_run(start, stop, -1)
        if own == (start, stop):
            return own
        # Trains of events stand still between the events too, and have no padding.
        inside = read(own[0], min(own[1], own[0] + 100 * least))
        is_moving = np.diff(inside).any(axis=0)
        return (start, stop) if is_moving.sum() < is_moving.size / 10 else own

    return [trimmed(*stretch) for stretch in stretches]


def tile(stretches: list[Stretch], n_times: int) -> Array:
    """Return the first sample of as many epochs as fit, from each stretch's start."""
    starts = [range(start, stop - n_times + 1, n_times) for start, stop in stretches]
    return np.array([start for run in starts for start in run], dtype=int)


def total_length(stretches: list[Stretch]) -> int:
    """Count the samples in the stretches."""
    return sum(stop - start for start, stop in stretches)


def excerpts(inst: Recording, names: Sequence[str]) -> Array:
    """Return (n_pieces, n_channels, n_times) without offsets; NaN becomes zero."""
    picks = [inst.ch_names.index(name) for name in names]
    if isinstance(inst, mne.BaseEpochs):
        step = max(1, len(inst.events) // _COUNT)
        pieces = inst.get_data(picks, item=slice(0, None, step), verbose="error")
    else:
        length = min(inst.n_times, max(2, round(_SECONDS * inst.info["sfreq"])))
        starts = np.unique(np.linspace(0, inst.n_times - length, _COUNT).astype(int))
        pieces = np.array([inst.get_data(picks, x, x + length) for x in starts])
    return np.nan_to_num(pieces - np.median(pieces, axis=-1, keepdims=True))


def amplitudes(pieces: Array) -> Array:
    """Return each channel's standard deviation in a typical piece."""
    return np.median(pieces.std(axis=-1), axis=0)


def band_amplitudes(pieces: Array, sfreq: float, fmin: float, fmax: float) -> Array:
    """Return the same within a band, up to a factor that all channels share."""
    n_times = pieces.shape[-1]
    freqs = np.fft.rfftfreq(n_times, 1 / sfreq)
    spectra = np.fft.rfft(pieces * np.hanning(n_times))
    in_band = spectra[..., (freqs >= fmin) & (freqs <= fmax)]
    return np.median(np.linalg.norm(in_band, axis=-1), axis=0)


def has_trials(inst: Recording) -> bool:
    """Whether a recording has several joins, as trials that were put in a row have."""
    texts = () if inst.annotations is None else inst.annotations.description
    return sum(is_break(text) and not is_bad(text) for text in texts) > 1
