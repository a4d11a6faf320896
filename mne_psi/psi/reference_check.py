"""Whether the direction of flow survives a change of reference."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import TYPE_CHECKING

import mne
import numpy as np
import pandas as pd

from .._utils.arrays import Array
from .._utils.docs import fill_doc
from .._utils.messages import listing
from .._utils.significance import format_pvalue
from .._utils.types import Picks, Recording, Reject
from ..channels.directions import has_extent
from ..channels.labels import AVERAGE
from ..channels.positions import flat_positions, has_positions
from ..channels.reference import CSD, Reference, head_sphere
from ..core.arguments import LEAST_JACKKNIFE_EPOCHS, Verbose, make_runner
from ..core.base import contents, copied_fields
from ..core.epochs import EpochsReader
from ..core.inputs import open_epochs
from ..core.meaning import Meaning
from ..core.pairs import unit_of
from ..core.result import DirectedConnectivity
from ..preprocessing.prepare import ensure_prepared
from .estimators import phase_slope_index

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..viz.canvas import Cmap, Limits, Panels

_LEAST_CHANNELS = 8

FOUND_UNDER_ALL, WEAKER = "found under all", "weaker under some"
REVERSED, NOTHING = "reversed", "nothing found"


@copied_fields
@dataclass(frozen=True, repr=False)
class ReferenceCheck:
    """The outcome of `check_reference`; the constructor is private.

    Attributes
    ----------
    results : dict of DirectedConnectivity
        The Phase Slope Index of the same epochs, by the name of the reference.
    """

    results: dict[str, DirectedConnectivity]

    @property
    def outcome(self) -> str:
        """What became of front-to-back flow, by p < 0.05 under each reference.

        ``"found under all"``: significant under all, with one sign. ``"weaker under
        some"``: significant under some, with one sign, and not under the others.
        ``"reversed"``: significant with both signs. ``"nothing found"``: under none.
        """
        z, is_significant, _ = self._flows()
        if not is_significant.any():
            return NOTHING
        if len(set(np.sign(z[is_significant]))) > 1:
            return REVERSED
        return FOUND_UNDER_ALL if is_significant.all() else WEAKER

    @property
    def holds(self) -> bool:
        """Whether the ``outcome`` is "found under all". If nothing is found, False."""
        return self.outcome == FOUND_UNDER_ALL

    @property
    def conclusion(self) -> str:
        """The ``outcome`` in words, and how well the maps of net flux agree."""
        table, (z, is_significant, _) = self.to_data_frame(), self._flows()
        verb = self._meaning.lead
        lead = f"{'front' if z[is_significant].sum() > 0 else 'back'} electrodes {verb}"
        text = {
            NOTHING: f"Neither front nor back electrodes {verb} under any reference",
            FOUND_UNDER_ALL: f"Under all references, {lead}",
            REVERSED: "The reference reverses the direction"
            + " of the change" * self._meaning.is_change,
            WEAKER: f"Under {is_significant.sum()} of {len(z)} references, {lead}",
        }[self.outcome]
        each = "; ".join(
            f"{x.reference}: z = {x.front_to_back_z:.1f}, p = {format_pvalue(x.pvalue)}"
            for x in table.itertuples()
        )
        maps = (
            f"{x.net_flux_r:.2f} under {x.reference}" for x in table[1:].itertuples()
        )
        return (
            f"{text} ({each}). The map of net flux correlates with that of the first "
            f"reference at r = {' and '.join(maps)}."
        )

    @property
    def _meaning(self) -> Meaning:
        return contents(next(iter(self.results.values()))).meaning

    def _flows(self) -> tuple[Array, Array, Array]:
        """Return the z under each reference, whether it is significant, and its p."""
        flows = [x.flow("front-to-back") for x in self.results.values()]
        z, pvalue = np.array([(x.z[0], x.pvalue[0]) for x in flows]).T
        return z, pvalue < 0.05, pvalue

    def to_data_frame(self) -> pd.DataFrame:
        """Return a row for each reference.

        Returns
        -------
        table : pandas.DataFrame
            With the columns reference, front_to_back_z, verdict (by p < 0.05),
            net_flux_r (the correlation of the net-flux map with that of the first row)
            and pvalue.
        """
        z, is_significant, pvalue = self._flows()
        maps = [x.net_flux().z[:, 0] for x in self.results.values()]
        table = {
            "reference": list(self.results),
            "front_to_back_z": z,
            "verdict": [
                _flow_in_words(x, y, self._meaning)
                for x, y in zip(z, is_significant, strict=True)
            ],
            "net_flux_r": np.corrcoef(maps)[0],
            "pvalue": pvalue,
        }
        return pd.DataFrame(table)

    @fill_doc
    def plot(
        self,
        *,
        vmax: float | None = None,
        cmap: "Cmap" = None,
        vlim: "Limits" = (None, None),
        axes: "Panels" = None,
        show: bool = True,
    ) -> "Figure":
        """Draw the net flux under each reference, side by side on one colour scale.

        Parameters
        ----------
        vmax : float | None
            The end of the colour scale. None is the largest size of z, but at least 5.
        %(cmap_vlim)s
        axes : list of matplotlib.axes.Axes | None
            Where to draw: one axes for each reference.
        %(show)s

        Returns
        -------
        figure : matplotlib.figure.Figure
            The figure; rings mark p < 0.05, uncorrected.
        """
        from ..viz.side_by_side import plot_maps

        maps = {}
        for name, result in self.results.items():
            net, z = result.net_flux(), result.flow("front-to-back").z[0]
            shift = " shift," * self._meaning.is_change
            title = f"{name}\nfront-to-back{shift} z = {z:.1f}"
            maps[title] = (net.z[:, 0], net.significant()[:, 0], result.info)
        chance = max(contents(result).chance() for result in self.results.values())
        return plot_maps(
            maps,
            "Net flux (z)",
            axes,
            show,
            chance,
            self._meaning.is_change,
            vmax,
            cmap,
            vlim,
        )

    def __repr__(self) -> str:
        return f"<ReferenceCheck | {self.conclusion}>"


def check_reference(
    inst: Recording,
    fmin: float,
    fmax: float,
    *,
    picks: Picks = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> ReferenceCheck:
    """Estimate the flow under the recording's reference, the average and CSD.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs
        Scalp EEG with at least 8 sites. It goes through `prepare` unless it has
        already, so its own reference is linked mastoids where possible.
    fmin, fmax : float
        The band in Hz.
    picks : str | list | slice | None
        The channels, by their names after `prepare`. The average and CSD are taken
        over these.
    epoch_duration, reject, n_jobs, verbose
        As in `phase_slope_index`. Epochs are rejected once, under the first reference.

    Returns
    -------
    check : ReferenceCheck
        The results, a plot, and a sentence on whether they agree.

    Examples
    --------
    >>> raw = mne_psi.simulation.resting_eeg("front-to-back", rng=0)
    >>> list(mne_psi.check_reference(raw, 7.5, 12.5).results)
    ['linked mastoids (M1, M2)', 'average', 'csd']
    """
    if not all(isinstance(edge, Real) for edge in (fmin, fmax)):
        raise ValueError(f"fmin and fmax must be numbers, got {fmin!r} and {fmax!r}.")
    with mne.use_log_level(verbose):
        inst = ensure_prepared(inst)
        picks = "eeg" if picks is None and "eeg" in inst else picks
        source = open_epochs(
            inst, picks=picks, epoch_duration=epoch_duration, reject=reject
        )
        if obstacle := why_not_checked(source.info):
            raise ValueError(obstacle)
        runner = make_runner(n_jobs)
        source = source.loaded(runner, LEAST_JACKKNIFE_EPOCHS)
        estimate = partial(phase_slope_index, fmin=fmin, fmax=fmax, n_jobs=n_jobs)
        results = [estimate(source), *under_other_references(source, estimate)]
        return ReferenceCheck({result.reference: result for result in results})


def why_not_checked(info: mne.Info) -> str | None:
    """Name what keeps these channels from taking other references, if anything."""
    types = sorted(set(info.get_channel_types()))
    if types != ["eeg"]:
        return (
            f"The reference check needs scalp EEG in volts, got {listing(types)}. "
            "Start from the recorded EEG, with a reference other than CSD."
        )
    if len(info.ch_names) < _LEAST_CHANNELS or not has_positions(info):
        return (
            f"The reference check needs at least {_LEAST_CHANNELS} channels, all with "
            "positions, because the average and CSD are not reliable with fewer. Pick "
            "more channels, or give them positions with a montage."
        )
    if not has_extent(
        flat_positions(info, "The reference check"), unit_of("front-to-back")
    ):
        return "The reference check needs channels that reach from front to back."
    return None


def under_other_references(
    source: EpochsReader, estimate: Callable[[EpochsReader], DirectedConnectivity]
) -> list[DirectedConnectivity]:
    """Estimate loaded epochs under the average and CSD, unless they have it already."""
    results = []
    for name, (matrix, info) in other_references(source.info).items():
        if source.provenance.reference.kind != name:
            used = replace(source.provenance, info=info, reference=Reference(name))
            with mne.use_log_level("error"):  # the first estimate has said it all
                read = partial(_read_mixed, source, matrix)
                results.append(estimate(replace(source, provenance=used, read=read)))
    return results


def _read_mixed(source: EpochsReader, matrix: Array, block: slice) -> Array:
    return np.asarray(matrix @ source.read(block))


def other_references(info: mne.Info) -> dict[str, tuple[Array, mne.Info]]:
    """Return each reference as a matrix, with the channels that it makes."""
    identity = np.eye(len(info.ch_names))
    laplacian = mne.preprocessing.compute_current_source_density(
        mne.EvokedArray(identity, info), sphere=head_sphere(info), verbose="error"
    )
    return {
        AVERAGE: (identity - 1 / len(identity), info),
        CSD: (laplacian.data, laplacian.info),
    }


def _flow_in_words(flow: float, is_significant: bool, meaning: Meaning) -> str:
    if not is_significant:
        return f"no significant {'difference' if meaning.is_change else 'flow'}"
    return meaning.way("front-to-back flow" if flow > 0 else "back-to-front flow")
