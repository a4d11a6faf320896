"""The paragraph of methods, for one recording and for a study."""

from collections.abc import Iterable, Mapping, Sequence

from .._utils.messages import listing
from .._utils.types import Json
from .measures import ALL_MEASURES
from .report.papers import Bibliography
from .report.sentences import software
from .run_results import BandResults


def parameters_of(part: BandResults) -> dict[str, Json]:
    """Return what each measure needs to describe its result, by the measure's name."""
    having = (x for x in ALL_MEASURES if x.name in part.results)
    found = {x.name: x.parameters(x.result_in(part)) for x in having}
    return {name: own for name, own in found.items() if own is not None}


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
