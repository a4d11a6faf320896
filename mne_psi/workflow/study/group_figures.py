"""The figures of a paper on a study's pages, with their captions."""

from collections.abc import Callable, Sequence
from functools import partial

import pandas as pd
from matplotlib.figure import Figure

from ..._utils.arguments import alternatives
from ..._utils.significance import format_pvalue
from ...stats.flow_test import FlowTest
from ...stats.forest import plot_tests
from ...verdict.wording import reference_name
from ..measures import regions
from ..report.page import (
    NO_HTML,
    Answer,
    Html,
    Page,
    Section,
    fold,
    paragraph,
    table_html,
)
from ..run_results import file_labels
from . import figures
from .answers import MeasureTest
from .dataset import entities_of
from .figure_tables import FigureTables
from .group_tables import Tested

_MAPS = (
    "Each electrode's summed lead over all others, averaged over the participants. Red "
    "leads, and blue follows. Rings mark sites that differ from zero (p < 0.05, "
    "corrected for the sites); they do not compare one map with another."
)
_FLOW = (
    "The mean flow in sliding bands of 5 Hz, with its 95 % confidence interval, "
    "uncorrected. A dotted line marks the median centre of a tested band. Peaks 2.5 Hz "
    "to either side of the alpha peak are artefacts of the band's edge."
)
_SPECTRA = (
    "A thin line is one participant, averaged over the channels, and a thick one is "
    "the mean in dB. Grey marks the median edges of a tested band. Steep falls and "
    "narrow peaks come from filters and interference."
)


def name_of_test(evidence: MeasureTest) -> str:
    """Name a measure, and the reference of the scalp."""
    reference = "CSD" if evidence.reference == "csd" else evidence.reference
    return f"Scalp, {reference}" if reference else evidence.measure.capitalize()


def draw_participants(page: Page, tested: Tested) -> Html:
    """Draw the people in each test that can decide a question."""
    verdict, design = tested.verdict, tested.design
    deciding = (x for x in verdict.evidence if x.measure != regions.MEASURE.name)
    if not (tests := {name_of_test(x): x.test for x in deciding}):
        return NO_HTML
    design, notes = next(iter(tests.values())).design, {}
    caption = [f"{tested.design.title}. Each dot is one participant."]
    if design.kind.has_means:
        caption.append(f"Positive values are a lead of {design.route.leader()}.")
        caption.append("Squares are means, with their 95 % confidence intervals.")
        caption += ["Lines join a participant's conditions."] * bool(design.conditions)
    else:
        sign = design.meaning_of_people()
        text = f"Positive values are a {sign.lead} of {design.route.leader()}."
        caption.append(sign.qualify(text))
        caption.append("The line is the tested slope.")
    bands = " and corrected for the bands" * (design.n_bands > 1)
    what = "the interaction" if verdict.asked.kind == "interaction" else "this question"
    caption.append(
        f"Each panel has its own scale. Its d and p are those of {what}, before "
        f"correction for the references{bands}."
    )
    if design.covariate_names:
        caption.append("The tests hold the covariates constant, but the dots do not.")
    if verdict.cited:
        evidence, pvalue = verdict.cited
        is_corrected = pvalue > evidence.test.pvalue_bands
        note = f"corrected p = {format_pvalue(pvalue)}" * is_corrected
        notes[name_of_test(evidence)] = note
        caption.append("The answer rests on the shaded panel.")
    picture = "Participants", plot_tests(tests, notes), " ".join(caption)
    drawn = page.drawn(picture, entities_of(tested.design.label))
    if not design.kind.has_means:
        return drawn
    means = pd.DataFrame([{"Test": x} | _means(y) for x, y in tests.items()])
    return Html(drawn + fold("Their means ± standard deviations", table_html(means)))


def _means(test: FlowTest) -> dict[str, str]:
    """Describe the tested numbers of each group in each condition."""
    design, found = test.design, {}
    for group, members in zip(
        design.levels, design.groups[:, test.people], strict=True
    ):
        for condition, values in zip(
            design.conditions or [""], test.values, strict=True
        ):
            name, own = (
                f"{group}, {condition}".removesuffix(", "),
                pd.Series(values[members]),
            )
            found[name] = f"{own.mean():z.3g} ± {own.std():.3g}"
    return found


def add_figures(
    page: Page,
    tables: FigureTables,
    main: Sequence[Tested],
    people: Sequence[tuple[Answer, Html]],
) -> None:
    """Add the people of each answer, the maps, the flow over frequency and the power.

    The first answer's test and reference are shown, and the others are folded away.
    """
    if not main:
        return
    section = Section(page, "Figures")
    if shown := [(x, y) for x, y in people if y]:
        (first, figure), *others = shown
        section.show(
            "The participants",
            paragraph(str(first)),
            figure,
            *(fold(x.subject, paragraph(x.text), y) for x, y in others),
        )
    bands = list(tables.net_flux["band"].unique()) if len(tables.net_flux) else [None]
    labels = file_labels([x.replace("-", "to").replace(".", "p") for x in bands if x])
    for band, label in zip(bands, [*labels.values(), None], strict=False):
        own = tables.net_flux[tables.net_flux["band"] == band] if band else None
        section.show(
            "Net flux" + (f", {figures.band_text(band)}" if band and bands[1:] else ""),
            *_by_reference(
                page,
                ("Net flux", _MAPS),
                partial(figures.plot_mean_net_flux, tables, band=band),
                figures.references_in(tables.net_flux if own is None else own),
                tables.references.get(band or ""),
                label if bands[1:] else None,
            ),
        )
    section.show(
        "Flow over frequency",
        *_by_reference(
            page,
            ("Flow over frequency", _FLOW),
            partial(figures.plot_flow, tables),
            figures.references_in(tables.flow_over_frequency),
            next(iter(tables.references.values()), None),
        ),
    )
    spectra = partial(figures.plot_spectra, tables)
    section.show("Power spectra", _attempt(page, ("Spectra", _SPECTRA), spectra, {}))


def _by_reference(
    page: Page,
    texts: tuple[str, str],
    plot: Callable[..., Figure],
    references: list[str],
    cited: str | None,
    band: str | None = None,
) -> list[Html]:
    """Draw a figure under the cited reference, and fold those under the others."""
    if not references:
        return [_attempt(page, texts, plot, {})]
    references.sort(key=lambda x: not (cited and figures.is_same_reference(x, cited)))
    parts: list[Html] = []
    for name, label in file_labels(references).items():
        under = alternatives(map(reference_name, name.split(" or ")))
        html = _attempt(
            page,
            (texts[0], f"{texts[1]} All is under {under}."),
            partial(plot, reference=name),
            {"band": band, "ref": label},
        )
        parts.append(fold(f"The same under {under}", html) if parts else html)
    return parts


def _attempt(
    page: Page,
    texts: tuple[str, str],
    plot: Callable[..., Figure],
    entities: dict[str, str | None],
) -> Html:
    """Draw a figure with a title and a caption, or say why there is none."""
    try:
        figure = plot(show=False)
    except ValueError as error:
        return paragraph(str(error))
    return page.drawn((texts[0], figure, texts[1]), entities)
