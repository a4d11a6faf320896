"""The greedy search for a multiplet."""

from dataclasses import dataclass
from typing import NamedTuple

import mne
import numpy as np
from mne.utils import logger

from .._utils.arguments import check_choice, check_count, check_level
from .._utils.arrays import Array, Seed
from .._utils.messages import warn
from .._utils.resources import Runner, require_memory
from .._utils.types import Channels, Data, Picks, Reject
from ..channels.positions import has_positions
from ..core.arguments import Verbose, make_runner, used_channel, used_channels
from ..core.base import Record
from ..core.evoked import warn_of_evoked
from ..core.inputs import open_epochs
from ..granger.estimators import check_target_smoothness
from .inputs import (
    ESTIMATORS,
    check_independent,
    check_not_singular,
    check_sample_count,
    least_rows,
    overlap_parameters,
    resolve_lags,
    set_up_neighbours,
    standardised_epochs,
)
from .nulls_math import MOST_STRETCHES, SignFlips, is_reversible, reversible_design
from .search_math import (
    NeighbourTest,
    ReversalTest,
    Rivals,
    ShuffleTest,
    StepTest,
    UnlinkedTest,
)
from .search_result import Multiplet
from .terms_math import LagLayout, is_affordable, lagged_covariance, lagged_design

_UNFINISHED = {
    "max_size": "Raise max_size; each further member doubles the cost.",
    "too few samples": "Use more data or fewer lags.",
    "too large to compute": "Use fewer lags, channels or surrogates.",
}
_NULLS = {
    "gaussian": ("shift", "reversal", "shuffle"),
    "copula": ("shift", "shuffle"),
    "knn": ("shift",),
}


def find_multiplet(
    inst: Data,
    target: str | int,
    seed: "Channels | None" = None,
    *,
    estimator: str = "gaussian",
    n_lags: int | str = "cv",
    null: str = "shift",
    n_surrogates: int = 199,
    alpha: float = 0.05,
    max_size: int = 12,
    rng: Seed = None,
    picks: Picks = None,
    sfreq: float | None = None,
    epoch_duration: float | None = 4.0,
    reject: Reject = None,
    n_jobs: int | None = None,
    verbose: Verbose = None,
) -> Multiplet:
    """Grow a pair of sources into the set that together informs a target's future.

    Each step adds the channel that gives the set the term of the largest magnitude,
    until that term is no longer significant. The terms are those of
    `multiplet_expansion` with ``pool=True``.

    The default p-values exclude chance, but not mixing: on the scalp, volume conduction
    alone makes large multiplets. Use ``null="reversal"`` there. Its p-values exclude
    any mixing of independent sources, but do not show that the members send or the
    target receives, as mixing spreads a true interaction over all channels.

    Parameters
    ----------
    inst : mne.io.Raw | mne.Epochs | array
        The recording, as in `phase_slope_index`. One epoch is enough.
    target : str | int
        The channel whose future is predicted.
    seed : pair of str | pair of int | None
        The two sources to start from; None takes the pair with the largest term.
    estimator, n_lags
        As in `multiplet_expansion`. "knn" estimates every pair three times for each
        surrogate, so give it a seed or few channels.
    null : "shift" | "reversal" | "shuffle"
        How the surrogates are made. "shift" breaks the link between the candidates and
        the target within stretches of time, so that amplitudes which rise and fall
        together still do. It compares each term with the largest surrogate term among
        the candidates. "reversal" needs the Gaussian estimator. It chooses the term
        that most exceeds its magnitude in reversed time, and tests that excess as
        well. "shuffle" is the test of the paper, with a shuffled target and
        Bonferroni's correction. It can accept channels of pure noise as members, and
        is not available for "knn".
    n_surrogates : int
        The number of surrogates. "shuffle" draws that many for each source, so that
        a corrected p-value can be as small.
    alpha : float
        The level of each step's test.
    max_size : int
        The search stops at this many members, with a warning. The cost doubles with
        each member.
    rng : int | numpy.random.Generator | None
        The seed of the surrogates.
    picks, sfreq, epoch_duration, reject, n_jobs, verbose
        As in `phase_slope_index`.

    Returns
    -------
    multiplet : Multiplet
        The members in order, each step's term and p-value, and why it stopped.

    References
    ----------
    Stramaglia, Wu, Pellicoro and Marinazzo (2012). Expanding the transfer entropy to
    identify information circuits in complex systems.

    Examples
    --------
    >>> toy = mne_psi.simulation.toy_model([2, 1.5, 1], n_noise=3, rng=0)
    >>> mne_psi.find_multiplet(toy.data, 0, sfreq=100, rng=0)
    <Multiplet | 1, 2, 3 -> 0; stopped: not significant>
    """
    _check_test(estimator, null, n_surrogates, alpha)
    max_size = check_count("max_size", max_size, least=2)
    with mne.use_log_level(verbose):
        runner = make_runner(n_jobs)
        reader = open_epochs(
            inst,
            picks=picks,
            sfreq=sfreq,
            epoch_duration=epoch_duration,
            reject=reject,
            least_channels=3,
        )
        index, names = used_channel(target, reader, "target"), reader.info.ch_names
        pair = None if seed is None else used_channels(seed, reader, "seed")
        if pair is not None and len(pair) != 2:
            raise ValueError(f"seed must be two channels or None, got {seed!r}.")
        if pair is not None and index in pair:
            raise ValueError(
                f"The target {names[index]} is inside its own seed. Choose two others."
            )
        reader = reader.loaded(runner, least_epochs=1)
        warn_of_evoked(reader)
        reader.provenance.warn_of_lines(None)
        epochs = standardised_epochs(reader.read(slice(None)), estimator)
        lags = resolve_lags(n_lags, epochs, [index], estimator, pooled=True)
        check_target_smoothness(epochs, [index], names)
        layout, sfreq = LagLayout(len(names), lags["n_lags"]), reader.info["sfreq"]
        n_rows = len(epochs) * (reader.n_times - layout.n_lags)
        check_sample_count(n_rows, layout, 2, estimator)
        generator = np.random.default_rng(rng)
        test: StepTest
        chosen = overlap_parameters(reader, estimator, pooled=True)
        if estimator == "knn":
            neighbours, chosen = set_up_neighbours(
                epochs, layout, True, sfreq, n_surrogates, generator
            )
            test = NeighbourTest(neighbours, index, runner)
        else:
            test = _gaussian_test(
                epochs, layout, index, null, sfreq, n_surrogates, generator, runner
            )
        covariance = lagged_covariance(epochs[..., layout.n_lags :], 0)
        search = _Search(
            test, covariance, layout, names, index, estimator, n_rows, n_surrogates
        )
        steps, n_members, reason = search.run(pair, alpha, max_size)
        if reason in _UNFINISHED:
            warn(
                f"The search stopped at {n_members} members ({reason}), so the "
                f"multiplet may be larger. {_UNFINISHED[reason]}"
            )
        elif reason == "seed not significant":
            warn(
                f"The seed's own term is not significant (p = {steps[1].pvalue:.2g}), "
                "so it starts no multiplet. Try another seed, or more data."
            )
        if n_members and null != "reversal" and has_positions(reader.info):
            logger.warning(
                "Volume conduction alone can produce multiplets among sensors, and "
                "these p-values do not rule that out. To test against such mixing, "
                "use null='reversal' and estimator='gaussian'."
            )
    parameters = {
        "sfreq": sfreq,
        "epoch_duration": reader.duration,
        "estimator": estimator,
        **lags,
        **chosen,
        "seed_rule": "strongest" if pair is None else "given",
        "null": null,
        "n_surrogates": int(n_surrogates),
        "alpha": float(alpha),
        "max_size": max_size,
        **reader.provenance.parameters,
    }
    return Multiplet(
        Record("multiplet-search", parameters, reader.provenance),
        {"target": index, "n_members": n_members, "stop_reason": reason},
        {
            "channel": np.array([step.channel for step in steps]),
            "omega": np.array([step.omega for step in steps]),
            "pvalue": np.array([step.pvalue for step in steps]),
        },
    )


def _check_test(estimator: str, null: str, n_surrogates: int, alpha: float) -> None:
    check_choice("estimator", estimator, ESTIMATORS)
    check_choice("null", null, _NULLS[estimator], f" with estimator={estimator!r}")
    check_level("alpha", alpha)
    least = int(np.ceil(1 / alpha - 1e-9)) - 1
    check_count("n_surrogates", n_surrogates, least, f" to reach alpha={alpha:g}")


def _gaussian_test(
    epochs: Array,
    layout: LagLayout,
    target: int,
    null: str,
    sfreq: float,
    count: int,
    generator: np.random.Generator,
    runner: Runner,
) -> StepTest:
    n_epochs, n_rows = len(epochs), epochs.shape[-1] - layout.n_lags
    held = (
        count * layout.n_channels if null == "shuffle" else MOST_STRETCHES * layout.size
    )
    require_memory(
        8
        * (1 + (null == "reversal"))
        * layout.size
        * (n_epochs * n_rows + held + 30 * count * layout.width),
        "Use fewer lags or channels, or crop or resample the recording.",
    )
    rows = lagged_design(epochs, layout.n_lags).reshape(-1, layout.size)
    if null == "shuffle":
        count *= layout.n_channels - 1
        return ShuffleTest(rows, count, generator, layout, target, runner)
    stretches = SignFlips.draw(n_epochs, n_rows, True, sfreq, count, generator)
    if null == "shift":
        return UnlinkedTest(rows, stretches, layout, target, runner)
    if not is_reversible(epochs.shape[-1], layout.n_lags):
        raise ValueError(
            f"null='reversal' needs epochs of more than {4 * layout.n_lags} samples "
            f"for {layout.n_lags} lags, got {epochs.shape[-1]}. Use longer epochs or "
            "fewer lags."
        )
    reversible = reversible_design(epochs, layout.n_lags).reshape(rows.shape)
    return ReversalTest(rows, reversible, stretches, layout, target, runner)


class _Step(NamedTuple):
    channel: int
    omega: float
    pvalue: float


@dataclass(frozen=True)
class _Search:
    """The steps of one search; ``covariance`` is that of the channels' present."""

    test: StepTest
    covariance: Array
    layout: LagLayout
    names: list[str]
    target: int
    estimator: str
    n_rows: int
    n_surrogates: int

    def run(
        self, seed: list[int] | None, alpha: float, max_size: int
    ) -> tuple[list[_Step], int, str]:
        """Return all steps tried, how many were accepted, and why there are no more."""
        steps = self._strongest_seed() if seed is None else self._given_seed(*seed)
        if steps[1].pvalue > alpha:
            return steps, 0, "seed not significant"
        while True:
            members, size = [step.channel for step in steps], len(steps)
            candidates = self._sources_but(members)
            needed = least_rows(self.layout, size + 1, self.estimator)
            obstacles = {
                "no candidates left": not candidates,
                "max_size": size >= max_size,
                "too few samples": self.n_rows < needed,
                "too large to compute": not is_affordable(
                    size + 1, self.layout.width, self.n_surrogates * len(candidates)
                ),
            }
            if reason := next((x for x, applies in obstacles.items() if applies), None):
                return steps, size, reason
            best, term, _ = self._best(members, candidates)
            step = self._step(term, members, best, [(members, candidates)])
            steps.append(step)
            logger.info(
                f"Order {size + 1}: {self.names[best]}, term {term:.4g}, "
                f"p = {step.pvalue:.3g}"
            )
            if step.pvalue > alpha:
                return steps, size, "not significant"

    def _sources_but(self, members: list[int]) -> list[int]:
        return [x for x in range(len(self.names)) if x not in (self.target, *members)]

    def _given_seed(self, one: int, two: int) -> list[_Step]:
        first, second = self._best([], [one])[1], self._best([one], [two])[1]
        return [
            self._step(first, [], one, [([], [one])]),
            self._step(second, [one], two, [([one], [two]), ([two], [one])]),
        ]

    def _strongest_seed(self) -> list[_Step]:
        sources = self._sources_but([])
        partners = {
            x: self._best([x], sources[at + 1 :]) for at, x in enumerate(sources[:-1])
        }
        held = max(partners, key=lambda x: partners[x][2])
        partner, second, _ = partners[held]
        one, first, _ = self._best([], [held, partner])
        two = held + partner - one
        pairs = [([x], self._sources_but([x])) for x in sources]
        return [
            self._step(first, [], one, [([], sources)]),
            self._step(second, [one], two, pairs),
        ]

    def _best(
        self, members: list[int], candidates: list[int]
    ) -> tuple[int, float, float]:
        """Return the candidate of the highest score, its term and that score."""
        for candidate in candidates:
            channels = [self.target, *members, candidate]
            check_independent(self.covariance, channels, self.names)
        terms = self.test.terms(members, candidates)
        scores = self.test.scores(members, candidates, terms)
        check_not_singular(scores, self.names[self.target])
        best = int(scores.argmax())
        return candidates[best], float(terms[best]), float(scores[best])

    def _step(self, term: float, members: list[int], new: int, rivals: Rivals) -> _Step:
        pvalue = self.test.pvalue(term, members, new, rivals)
        check_not_singular(pvalue, "a surrogate")
        return _Step(new, term, pvalue)
