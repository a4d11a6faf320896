"""The methods of one recording or a study: a paragraph to paste, and the details."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence

from .._utils.messages import listing
from .._utils.types import Json
from ..core.evoked_math import MOST_SHIFT
from ..core.route import Axis, Route
from ..sources.pairs import JOINT
from .measures import ALL_MEASURES, time_resolved
from .report import papers
from .report.papers import Bibliography
from .report.sentences import software, span
from .run_results import BandResults

_MOST_FILTERS = 3
_REFERENCES = {"average": "the average reference", "csd": "current source density"}
_FURTHER = {
    "surrogates": "surrogate tests",
    time_resolved.COURSE.name: "flow over time",
    "regions": "flow among regions",
    "granger": "Granger causality",
    "multiplets": "multiplets",
}


def parameters_of(part: BandResults) -> dict[str, Json]:
    """Return what each measure needs to describe its result, by the measure's name."""
    having = (x for x in ALL_MEASURES if x.name in part.results)
    found = {x.name: x.parameters(x.result_in(part)) for x in having}
    return {name: own for name, own in found.items() if own is not None}


def stated_filters(sfreq: float, highpass: float, lowpass: float) -> str:
    """Name the filters of a header, or give "none"."""
    edges = [f"high-pass {highpass:.3g} Hz"] * bool(highpass)
    edges += [f"low-pass {lowpass:.3g} Hz"] * (lowpass < 0.499 * sfreq)
    return " and ".join(edges) or "none"


def sampling_sentence(headers: Sequence[tuple[float, float, float]]) -> str:
    """Describe the sampling rate, high-pass and low-pass edge of each recording."""
    rates = span(round(x[0], 1) for x in headers)
    kinds = Counter(stated_filters(*x) for x in headers).most_common()
    if len(kinds) == 1:
        filters = kinds[0][0]
    elif len(kinds) <= _MOST_FILTERS:
        filters = "; ".join(f"{kind} in {count}" for kind, count in kinds)
    else:
        high, low = (span(float(f"{x[y]:.3g}") for x in headers) for y in (1, 2))
        filters = f"various, with lower edges of {high} Hz and upper ones of {low} Hz"
    stated = "no filter" if filters == "none" else f"earlier filters ({filters})"
    return (
        f"The sampling rate was {rates} Hz. The recordings listed {stated}, and no "
        "band-pass filter was added."
    )


def removal_sentence(cleaned: Sequence[Mapping[str, object]], limit: object) -> str:
    """Say what ``clean`` removed of each recording, and the EEG's rejection limit."""
    lines = ", narrow spectral lines" * any("lines" in x for x in cleaned)
    done = [f"bad channels{lines} and artefacts were removed automatically"]
    done *= bool(cleaned)
    if isinstance(limit, float):
        done.append(f"epochs over {1e6 * limit:g} µV were rejected")
    text = ", and ".join(done)
    return text and f"{text[0].upper()}{text[1:]}."


def evoked_sentence(is_subtracted: object, is_varying: object) -> str:
    """Say what was removed of the evoked response."""
    varying = (
        " To remove its variation between trials, the time courses that it takes when "
        f"shifted by up to {1000 * MOST_SHIFT:g} ms were projected out of all channels."
    )
    text = "The evoked response was subtracted." + varying * bool(is_varying)
    return text * bool(is_subtracted)


def write_paragraph(
    cite: Bibliography,
    *,
    versions: Iterable[str],
    data: Iterable[str],
    route: Route,
    parameters: Sequence[Mapping[str, Json]],
    statistics: Iterable[str],
) -> str:
    """Say in at most 300 words what the answers rest on.

    The arguments are those of `write_methods`, but with few and short sentences.
    """
    ours = listing(dict.fromkeys(versions), 2)
    used = {name: own for x in parameters for name, own in x.items()}
    psi = [x["psi"] for x in parameters if "psi" in x]
    epochs, segments = (
        span(round(x[name], 2) for x in psi)
        for name in ("epoch_duration", "segment_duration")
    )
    tested = f" the flow from {route.name()}"
    if isinstance(route, Axis):
        tested = f", given their positions, {route.noun}"
    taper = "multitaper" if psi[0]["window"] == "multitaper" else "Hann"
    text = [
        f"The analysis used mne-psi {ours} and {software(cite)}.",
        *data,
        f"The Phase Slope Index {cite(papers.NOLTE_2008)} was computed from epochs of "
        f"{epochs} s ({taper} segments of {segments} s), with jackknife errors, and "
        f"summed over pairs of channels into net flux and{tested}.",
    ]
    if others := used.get("reference_check", {}).get("references"):
        named = (_REFERENCES.get(x, x) for x in others)
        text.append(f"This was repeated with {' and '.join(named)}.")
    if "sources" in used:
        is_joint = used["sources"]["method"] == JOINT
        how = (
            f"joint diagonalisation {cite(papers.LAHAT_2012)}"
            if is_joint
            else f"PISA {cite(papers.NOLTE_2006)}"
        )
        text.append(
            f"Pairs of interacting sources were found by {how}, split by MOCA "
            f"{cite(papers.MARZETTI_2008)}, and placed in a spherical head."
        )
    text += statistics
    if further := [name for key, name in _FURTHER.items() if key in used]:
        text.append(f"Further analyses covered {listing(further)}.")
    return " ".join(filter(None, text))


def write_methods(
    cite: Bibliography,
    *,
    versions: Iterable[str],
    preparation: Iterable[str],
    parameters: Sequence[Mapping[str, Json]],
    statistics: Iterable[str] = (),
) -> str:
    """Describe the software, the data, each measure, and the tests across people.

    Parameters
    ----------
    cite : Bibliography
        Collects the papers that the text names.
    versions : iterable of str
        Those of mne-psi that analysed the recordings.
    preparation, statistics : iterable of str
        The sentences before and after those on the measures.
    parameters : list of dict
        `parameters_of` each condition and band of each recording.
    """
    ours = listing(dict.fromkeys(versions), 4)
    text = [f"The analysis used mne-psi {ours} and {software(cite)}.", *preparation]
    for measure in ALL_MEASURES:
        if used := [x[measure.name] for x in parameters if measure.name in x]:
            text.append(measure.methods(used, cite))
    return " ".join(filter(None, [*text, *statistics]))
