"""What the methods say of a study's recordings, and of its tests across people."""

from collections.abc import Iterable

from ..._utils.messages import listing
from ..._utils.types import Json
from ...core.route import Axis
from ...stats.design import N_PERMUTATIONS, Design
from ...verdict.levels import GROUP_RULES, GROUP_SCALP_RULES
from ..across_people import Member
from ..bands import ALPHA, NAMED_BANDS
from ..methods import (
    evoked_sentence,
    removal_sentence,
    sampling_sentence,
    write_methods,
    write_paragraph,
)
from ..report.cleaning import group_methods
from ..report.papers import Bibliography
from ..report.sentences import counted, references_text, route_sentence, span

_VARIANTS = (
    "To check their robustness, the tests on the scalp were repeated in every "
    "combination of three choices. The band was as chosen, narrower, wider, lower or "
    "higher (by 1 Hz at each edge, but at most a quarter of its width), and alpha also "
    "8-13 Hz. Segments, and epochs that were cut from continuous data, were as chosen, "
    "half as long or twice as long. The data were cleaned automatically or not."
)


def methods_paragraph(
    members: list[Member],
    settings: Json,
    comparisons: list[Design],
    cite: Bibliography,
    has_variants: bool,
) -> str:
    """Describe the analysis from the records of what was done."""
    members = [member for member in members if not member.part["difference_of"]]
    facts = [member.part for member in members]
    each = "in each condition" if settings["conditions"] else "each"
    preparation = [
        "It covered "
        f"{counted(len({x.recording for x in members}), 'recording')} of "
        f"{counted(len({x.participant for x in members}), 'person', 'people')}, with "
        f"{span(len(x['channels']) for x in facts)} channels and "
        f"{span(x['n_epochs'] for x in facts)} epochs {each} (reference: "
        f"{_distinct(x['reference'] for x in facts)}).",
        _cleaning(members),
        *_selection(settings),
        _bands(members, settings["alpha_peak"]),
    ]
    return write_methods(
        cite,
        versions=(x.summary["mne_psi_version"] for x in members),
        preparation=preparation,
        parameters=[x["parameters"] for x in facts],
        statistics=[
            *_statistics(comparisons, any("sources" in x["parameters"] for x in facts)),
            _VARIANTS * has_variants,
        ],
    )


def _statistics(comparisons: list[Design], has_sources: bool) -> Iterable[str]:
    """Yield the sentences on the tests that these questions use."""
    if not comparisons:
        return
    yield route_sentence(route := comparisons[0].route)
    yield "A person's sessions and runs were averaged."
    if not all(x.is_comparison for x in comparisons):
        yield (
            "A group's z was tested against zero by flipping the sign of each person's "
            "z."
        )
    if any(x.is_comparison for x in comparisons):
        yield (
            "Comparisons used the estimates without division by their error, as z "
            "grows with the length of a recording, and summed them over common "
            "sites. They were fitted by least squares with errors that allow for "
            "unequal variances (HC2)."
        )
        if has_sources and isinstance(route, Axis):
            yield (
                "The flow of the sources grows with that length too. Where the number "
                "of epochs depended on what was compared (by 20 %, or by 5 % with "
                "p < 0.05), the sources were tested only on stretches of equal length, "
                "by their mean flow in up to three of them."
            )
    tables = [x.covariates for x in comparisons if x.covariates is not None]
    kinds = {
        name: "a number" if column.dtype.kind == "f" else "categories"
        for table in tables
        for name, column in table.items()
    }
    if kinds:
        named = listing((f"{x} (as {y})" for x, y in kinds.items()), len(kinds))
        yield f"The covariates were {named}."
    if any(x.conditions for x in comparisons):
        yield (
            "Paired tests flipped the signs of the differences, after the effect of "
            "any covariates was subtracted."
        )
    if any(x.conditions and x.predictor is not None for x in comparisons):
        yield "An interaction was tested as an effect on the people's differences."
    if any(x.predictor is not None for x in comparisons):
        yield (
            "Tests between people both flipped and shuffled the residuals of the model "
            "without the predictor, and took the larger p-value."
        )
    n_bands = comparisons[0].n_bands
    bands = f", then for {n_bands} bands (Bonferroni)" if n_bands > 1 else ""
    yield (
        f"All tests were two-sided, with at most {N_PERMUTATIONS} permutations, and "
        f"were corrected by the maximum statistic over sites or pairs{bands}. They "
        "were not corrected for the number of questions. An interval of the flow holds "
        "the effects that its permutation test accepts."
    )
    yield GROUP_RULES if isinstance(route, Axis) else GROUP_SCALP_RULES


def short_paragraph(
    members: list[Member],
    settings: Json,
    comparisons: list[Design],
    cite: Bibliography,
    has_variants: bool,
) -> str:
    """Give what a paper needs of `methods_paragraph`."""
    members = [member for member in members if not member.part["difference_of"]]
    facts = [member.part for member in members]
    summaries = {x.recording: x.summary for x in members}.values()
    headers = [
        (own["sfreq"], own["highpass"], own["lowpass"])
        for x in summaries
        if (own := x.get("recording"))
    ]
    rates = span(round(x["parameters"]["psi"]["sfreq"], 1) for x in facts)
    limit = (settings["reject"] or {}).get("eeg")
    data = [
        f"It covered {counted(len(summaries), 'recording')} of "
        f"{counted(len({x.participant for x in members}), 'person', 'people')} "
        f"({span(len(x['channels']) for x in facts)} channels, "
        f"{span(x['n_epochs'] for x in facts)} epochs per condition, "
        f"{references_text(x['reference'] for x in facts)}).",
        sampling_sentence(headers)
        if len(headers) == len(summaries)  # version 0.2 did not note them
        else f"The sampling rate was {rates} Hz.",
        removal_sentence([x["cleaning"] for x in summaries if "cleaning" in x], limit),
        evoked_sentence(settings["subtract_evoked"], settings.get("varying_evoked")),
        _bands(members, settings["alpha_peak"]),
    ]
    return write_paragraph(
        cite,
        versions=(x["mne_psi_version"] for x in summaries),
        data=data,
        route=members[0].route,
        parameters=[x["parameters"] for x in facts],
        statistics=_tests_in_short(comparisons, has_variants) if comparisons else (),
    )


def _tests_in_short(designs: list[Design], has_variants: bool) -> Iterable[str]:
    """Yield what `_statistics` says, without how the tests were made."""
    held = dict.fromkeys(
        name for x in designs if x.covariates is not None for name in x.covariates
    )
    tested = ["groups against zero (on z)"] * any(not x.is_comparison for x in designs)
    if any(x.is_comparison for x in designs):
        adjusted = f", adjusted for {listing(held, 4)}" * bool(held)
        tested.append(f"comparisons (on unstandardised values{adjusted})")
    n_bands = designs[0].n_bands
    bands = f" and the {n_bands} bands" * (n_bands > 1)
    yield (
        f"Two-sided permutation tests (up to {N_PERMUTATIONS} permutations) were used "
        f"for {' and for '.join(tested)}. P-values were corrected for the references"
        f"{bands} (Bonferroni), and in maps by the maximum statistic, but not for the "
        "number of questions."
    )
    if isinstance(designs[0].route, Axis):
        yield "Only an effect in sources counted as flow in the brain."
    if has_variants:
        yield "Scalp tests were repeated with other band edges, lengths and cleaning."


def _distinct(values: Iterable[str]) -> str:
    return listing(dict.fromkeys(values), 4)


def _cleaning(members: list[Member]) -> str:
    removed = {x.recording: x.summary.get("cleaning") for x in members}
    return group_methods([x for x in removed.values() if x], len(removed))


def _selection(settings: Json) -> Iterable[str]:
    """Yield the sentences on which data were used."""
    if settings["annotations"]:
        yield f"Only data annotated as {listing(settings['annotations'])} were used."
    if names := settings["conditions"]:
        yield f"Each condition ({listing(names, len(names))}) was analysed on its own."
    if settings["tmin"] is not None:
        yield "Epochs lasted from {tmin:g} to {tmax:g} s after each event.".format(
            **settings
        )
    if least := settings.get("min_epochs"):
        yield f"A recording's condition was left out if it had under {least} epochs."
    if settings["reject"]:
        limits = _distinct(f"{1e6 * x:g} µV" for x in settings["reject"].values())
        yield f"Epochs that exceeded {limits} from peak to peak were rejected."


def _bands(members: list[Member], whose: str) -> str:
    """Name the bands; alpha follows each recording, or each person."""
    texts = {}
    for facts in (member.part for member in members):
        name, edges = facts["band"], "{:g}-{:g} Hz".format(*facts["band_hz"])
        texts[name] = f"{edges} ({name})" if name in NAMED_BANDS else edges
    if ALPHA in texts:
        own = {x.recording: x.part for x in members if x.part["band"] == ALPHA}.values()
        peaks = [
            sum(x["band_hz"]) / 2 for x in own if x["band_rule"] != "no alpha peak"
        ]
        notes = [f"{span(peaks)} Hz"] if peaks else []
        if lacking := len(own) - len(peaks):
            notes.append(f"{lacking} without a peak had 8-13 Hz")
        texts[ALPHA] = (
            f"5 Hz wide and centred on each {whose}'s occipital alpha peak "
            f"({'; '.join(notes)})"
        )
    if len(texts) == 1:
        return f"The band was {next(iter(texts.values()))}."
    if ALPHA in texts:
        texts[ALPHA] = f"alpha, which was {texts[ALPHA]}"
    return f"The bands were {'; '.join(texts.values())}."
