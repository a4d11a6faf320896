"""Every choice that shapes results, declared once. ``--help`` loads this."""

import hashlib
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from functools import partial
from numbers import Integral
from os.path import expanduser, isfile
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, cast

from .._utils.arguments import (
    VARYING,
    check_choice,
    check_limit,
    check_positive,
    check_subtract_evoked,
)
from .._utils.messages import listing, option
from .._utils.types import Json, Montage, Picks, Reject
from ..io.file_options import check_unit
from ..io.text_tables import read_mapping
from ..preprocessing.options import (
    LINKED_MASTOIDS,
    RECORDED_CHOICES,
    Delays,
    ReferenceChoice,
    check_delays_choice,
    check_montage,
    check_recorded_reference,
    check_reference_choice,
    check_site_choice,
)
from .bands import ALPHA, NAMED_BANDS, check_bands, describe_bands, read_band
from .declaration import (
    CHECKED,
    COUNT,
    Setting,
    as_json,
    check_number,
    check_start_end,
    count_or,
    texts,
)
from .options import FILTERS, EntityLabels

if TYPE_CHECKING:
    from ..core.route import Route

BRAIN_POTENTIALS = ("eeg", "ecog", "seeg", "dbs")
SELECTABLE = ["psi", "sources", "regions", "granger", "multiplets"]
"""The measures that ``--measures`` chooses among. The first always runs."""
STUDY = "study"
T = TypeVar("T")


class Settings:
    """A checked value for each setting; ``settings[SETTING]`` has the right type.

    Without ``for_file``, those of `read_recording` cannot be given. Those of a study
    need ``for_study``. ``input_files`` are the files that the values or the further
    ``arguments`` name, which no result may replace. ``options`` are the flags of
    `.options` that may be given too, and ``command_line`` is None for a Python call.
    """

    def __init__(
        self,
        given: Mapping[str, object],
        for_file: bool = True,
        for_study: bool = False,
        arguments: Iterable[object] = (),
        options: Sequence[Setting] = (),
        command_line: str | None = None,
    ):
        self.command_line, given = command_line, _with_evoked_choice(given)
        self.input_files = list(_files_among([*given.values(), *arguments]))
        self.for_file, self.for_study = for_file, for_study
        applies = {"file": for_file, STUDY: for_study}
        declared = [x for x in SETTINGS if applies.get(x.section, True)]
        self.names = names = [setting.name for setting in (*declared, *options)]
        if unknown := [name for name in given if name not in names]:
            is_read = any(x.name in unknown for x in SETTINGS if x.section == "file")
            raise TypeError(
                f"There is no option {listing(map(repr, unknown))}"
                f"{' here; pass it to read_recording' * is_read}. The options are: "
                f"{listing(names, len(names))}."
            )
        self._values = {
            x.name: x.convert(given[x.name]) if x.name in given else x.default
            for x in (*declared, *options)
        }
        self.given = {
            x: y for x, y in given.items() if isinstance(y, str | list | tuple)
        }
        self._named = [x for x in declared if x.name in given]
        self._flags = {x.name: x.flag for x in declared}
        self._defaults = as_json({x.name: x.describe(x.default) for x in declared})
        self._described = as_json({x.name: x.describe(self[x]) for x in declared})
        self.shared_names = [x.name for x in declared if x.is_shared]
        _check_window(self)
        _check_extent(self)
        if self[DIRECTION] and self[BETWEEN_SETS]:
            raise ValueError(
                f"{option('direction')} and {option('between')} each say which flow is "
                "tested. Give only one of them."
            )

    def __getitem__(self, setting: Setting[T]) -> T:
        return cast(T, self._values.get(setting.name, setting.default))

    def changed(self, arguments: Mapping[str, object]) -> "Settings":
        """Return a copy in which some settings have other Python arguments."""
        new = copy(self)
        own = [x for x in SETTINGS if x.name in arguments]
        new._values = self._values | {x.name: x.convert(arguments[x.name]) for x in own}
        described = as_json({x.name: x.describe(new[x]) for x in own})
        new._described = self._described | described
        return new

    @property
    def route(self) -> "Route":
        """The flow that answers, time courses, clusters and tests are about."""
        from ..core.route import Route  # too slow to import for --help

        return Route.described(self._described)

    def with_route_of(self, recorded: Json) -> "Settings":
        """Return a copy that tests the flow which the settings of a summary name."""
        sets = recorded.get(BETWEEN_SETS.name)
        direction = None if sets else recorded.get(DIRECTION.name)
        return self.changed({DIRECTION.name: direction, BETWEEN_SETS.name: sets})

    @property
    def filters(self) -> dict[str, EntityLabels]:
        """The labels of the recordings to use, by their entity."""
        return {key: self[option] for key, option in FILTERS.items()}

    def describe(self) -> Json:
        """Return the values in JSON's types, to tell when they have changed."""
        return as_json(self._described)

    def is_chosen(self, name: str) -> bool:
        """Whether a setting differs from its default."""
        return bool(self._described.get(name) != self._defaults.get(name))

    def is_required(self, name: str) -> bool:
        """Whether results must have this value; a new default counts if it is named."""
        is_named = any(x.name == name and x.earlier for x in self._named)
        return is_named or self.is_chosen(name)

    def completed(self, recorded: Json) -> Json:
        """Give a summary's settings the values of those that came after it."""
        ran = recorded.get(MEASURES.name) or ()
        earlier = {
            x.name: x.earlier for x in SETTINGS if x.earlier and x.measure in ran
        }
        return self._defaults | earlier | recorded

    def changes_from(self, recorded: Json) -> list[str]:
        """Say in what the settings of a summary differ from these."""
        before = self.completed(recorded)
        return [
            f"{self._flags[name]} was {_shown(before[name])} and is now {_shown(now)}"
            for name, now in self._described.items()
            if before[name] != now
        ]


def _files_among(values: Iterable[object]) -> Iterator[Path]:
    for value in values:
        if isinstance(value, list | tuple):
            yield from _files_among(value)
        elif isinstance(value, str | Path) and isfile(path := expanduser(value)):
            yield Path(path).absolute()


def _shown(value: object) -> str:
    is_empty = value in (None, [], {})
    return "not set" if is_empty else json.dumps(value, ensure_ascii=False)


def _read_reference(word: str) -> ReferenceChoice:
    choice = check_reference_choice(word)
    kinds = (LINKED_MASTOIDS, "average", "csd", "auto")  # `analyze` writes the last
    is_channel = choice == word and word not in kinds
    return (word.strip(),) if is_channel else choice  # summaries hold it as a list


def _in_units(values: Mapping[str, object], factor: float) -> dict[str, float]:
    """Undo the division by which a flag's numbers became seconds or volts."""
    return {x: float(f"{cast(float, y) * factor:.15g}") for x, y in values.items()}


def _delays_as_flag(delays: Delays) -> object:
    if not isinstance(delays, dict):
        return delays
    return [f"{name}={ms:.15g}" for name, ms in _in_units(delays, 1e3).items()]


def _reject_from_flag(microvolts: float | dict[str, float]) -> Reject:
    """Take one limit, or those of a settings file's table for each channel type."""
    if not isinstance(microvolts, dict):
        microvolts = dict.fromkeys(BRAIN_POTENTIALS, microvolts)
    return {kind: limit / 1e6 for kind, limit in microvolts.items()}


def _reject_as_flag(reject: Reject) -> object:
    limits = _in_units(reject or {}, 1e6)
    is_one = tuple(limits) == BRAIN_POTENTIALS and len(set(limits.values())) == 1
    return limits["eeg"] if is_one else limits


def _describe_montage(montage: Montage) -> str | None:
    """Describe a file by its content, which can change under the same name."""
    if not isinstance(montage, str | None):
        points = json.dumps(as_json(montage.get_positions()))
        return hashlib.sha256(points.encode()).hexdigest()
    path = Path(montage or "")
    return hashlib.sha256(path.read_bytes()).hexdigest() if path.is_file() else montage


# "band" is the key of format 1; the Python calls say fmin and fmax, or bands.
BANDS = Setting(
    "band",
    check_bands(ALPHA),
    "--band",
    "BAND",
    f"LO HI in Hz, or one of {listing(NAMED_BANDS)}; repeat it for several bands "
    "(default: alpha, which is 5 Hz around the alpha peak, or 8 13 without one)",
    n_words="+",
    read_word=read_band,
    check=check_bands,
    describe=describe_bands,
)
REFERENCE: Setting[ReferenceChoice] = Setting(
    "reference",
    LINKED_MASTOIDS,
    "--reference",
    "R",
    "linked-mastoids (default), average, csd, recorded, or channels as in Cz or P9,P10",
    read_word=_read_reference,
    takes=CHECKED,
    check=check_reference_choice,
    to_flag=lambda reference: reference or "recorded",
)
RECORDED_REFERENCE: Setting[str | None] = Setting(
    "recorded_reference",
    None,
    "--recorded-reference",
    "R",
    f"the reference that the data already have: {RECORDED_CHOICES}",
    section="channels",
    read_word=check_recorded_reference,
    takes=CHECKED,
    check=check_recorded_reference,
    is_shared=False,
)
EPOCH_DURATION: Setting[float | None] = Setting(
    "epoch_duration",
    4.0,
    "--epoch-duration",
    "S",
    "the length of an epoch in seconds (default: 4)",
    read_word=float,
    check=check_number("epoch_duration"),
)
SFREQ: Setting[float | None] = Setting(
    "sfreq",
    None,
    "--sfreq",
    "HZ",
    "the sampling rate of a table that does not state it",
    section="file",
    read_word=float,
    check=check_number("sfreq"),
    is_shared=False,
)
CH_NAMES: Setting[tuple[str, ...]] = Setting(
    "ch_names",
    (),
    "--ch-names",
    "NAME",
    "the names of the channels of a table or an XDF stream, in their order",
    section="file",
    n_words="+",
    from_flag=lambda words: [x for word in words for x in word.split(",") if x],
    takes=((Iterable,), "a list of names"),
    check=lambda names: () if names is None else tuple(names),
    is_shared=False,
)
UNIT: Setting[str | None] = Setting(
    "unit",
    None,
    "--unit",
    "{V,mV,uV,nV}",
    "the unit of the EEG's numbers, if the file states none or a wrong one",
    section="file",
    read_word=check_unit,
    check=check_unit,
    is_shared=False,
)
STREAM: Setting[str | None] = Setting(
    "stream",
    None,
    "--stream",
    "NAME",
    "the XDF stream or FieldTrip variable, if a file has several",
    section="file",
    is_shared=False,
)
RENAME: Setting[dict[str, str]] = Setting(
    "rename",
    {},
    "--rename",
    "OLD=NEW",
    "rename channels; you can also give a file with two columns, the old and the new "
    "names",
    section="channels",
    n_words="+",
    from_flag=read_mapping,
    has_paths=True,
    takes=((Iterable,), "a dict of old and new names"),
    check=lambda pairs: {} if pairs is None else dict(pairs),
    is_shared=False,
)
_STATED_TYPES = (*BRAIN_POTENTIALS, "eog", "ecg", "emg", "resp", "stim", "misc")


def _read_types(words: list[str]) -> dict[str, str]:
    pairs = (word.rpartition("=") for word in words)
    return _check_types({name or "*": kind for name, _, kind in pairs})


def _check_types(types: Mapping[str, str] | None) -> dict[str, str]:
    checked = {name: str(kind).lower() for name, kind in (types or {}).items()}
    if unknown := set(checked.values()) - set(_STATED_TYPES):
        raise ValueError(
            f"A channel type must be one of {listing(_STATED_TYPES, 10)}, got "
            f"{listing(map(repr, sorted(unknown)))}."
        )
    return dict(sorted(checked.items(), key=lambda item: item[0] != "*"))


CH_TYPES: Setting[dict[str, str]] = Setting(
    "ch_types",
    {},
    "--ch-types",
    "[NAME=]TYPE",
    "the type of all EEG channels, such as seeg or ecog, or of some, as in X1=ecg or "
    "'LH*=seeg'",
    section="channels",
    n_words="+",
    from_flag=_read_types,
    takes=((Mapping,), "a type, or a dict of names and types"),
    check=_check_types,
    is_shared=False,
)
DROP, BADS = (
    Setting(
        name,
        texts(None),
        f"--{name}",
        "NAME",
        help,
        section="channels",
        n_words="+",
        check=texts,
        is_shared=False,
    )
    for name, help in (
        ("drop", "remove these channels"),
        ("bads", "mark these channels as bad"),
    )
)
DELAYS: Setting[Delays] = Setting(
    "delays",
    None,
    "--delays",
    "NAMES=MS",
    "correct channels that are late by so many milliseconds, as in Fp1,Fp2=8; or "
    "in-turn, for an amplifier that samples one channel after another; or auto",
    section="channels",
    n_words="+",
    takes=CHECKED,
    check=check_delays_choice,
    to_flag=_delays_as_flag,
    is_shared=False,
)
PICKS: Setting[Picks] = Setting(
    "picks",
    None,
    "--picks",
    "NAME",
    "keep only these channels or types, after the reference is set; they may be a "
    "stimulus, an ECG, an EMG or the name of annotations",
    section="channels",
    n_words="+",
    takes=((str, Iterable, Integral, slice), "names, types, numbers or a slice"),
    describe=lambda picks: [] if picks is None else picks,
)
CHANNELS = Setting(
    "channels",
    "all",
    "--channels",
    "{all,10-20}",
    "the sites to keep",
    section="channels",
    read_word=check_site_choice,
    takes=CHECKED,
    check=check_site_choice,
)
MONTAGE: Setting[Montage] = Setting(
    "montage",
    None,
    "--montage",
    "NAME_OR_FILE",
    "the positions of the electrodes: a montage such as biosemi64, or a file",
    section="channels",
    takes=CHECKED,
    check=check_montage,
    describe=_describe_montage,
    has_paths=True,
    is_shared=False,
)
CROP: Setting[tuple[float, ...] | None] = Setting(
    "crop",
    None,
    "--crop",
    ("START", "END"),
    "keep only the time from START to END, in seconds",
    section="time",
    n_words=2,
    read_word=float,
    takes=((Iterable,), "a start and an end in seconds"),
    check=partial(check_start_end, "crop"),
    describe=lambda span: span and [x if math.isfinite(x) else None for x in span],
    is_shared=False,
)
ANNOTATIONS = Setting(
    "annotations",
    texts(None),
    "--annotation",
    "TEXT",
    "keep only the stretches or epochs that have this annotation, and pool them",
    section="time",
    n_words="+",
    check=texts,
)
CONDITIONS = Setting(
    "conditions",
    texts(None),
    "--conditions",
    "TEXT",
    "analyse each on its own, and subtract the second from the first: a label or a "
    "trigger code, a pool as in easy=11,22, or a query as in 'fast=rt<0.4'",
    section="time",
    n_words="+",
    check=texts,
)


def _check_min_epochs(value: object) -> int:
    return 0 if value is None else int(count_or("min_epochs", 0)(value))


MIN_EPOCHS = Setting(
    "min_epochs",
    0,
    "--min-epochs",
    "N",
    "leave a condition out of a recording that has fewer usable epochs of it",
    section="time",
    read_word=_check_min_epochs,
    takes=COUNT,
    check=_check_min_epochs,
)
TMIN, TMAX = (
    Setting(
        name,
        None,
        f"--{name}",
        "S",
        f"the {end} of the window around each event of a condition, in seconds",
        section="time",
        read_word=float,
        check=check_number(name, is_positive=False),
    )
    for name, end in (("tmin", "start"), ("tmax", "end"))
)
TIME_RESOLVED, SUBTRACT_EVOKED, VARYING_EVOKED = (
    Setting(name, False, flag, None, help, section="events", n_words=0, check=bool)
    for name, flag, help in (
        (
            "time_resolved",
            "--time-resolved",
            "also give PSI over the time of a trial, and test its map by clusters; "
            "without events, give it over the whole recording",
        ),
        (
            "subtract_evoked",
            "--subtract-evoked",
            "subtract from each trial the mean of its condition, for all measures",
        ),
        (
            "varying_evoked",
            "--varying-evoked",
            "do what --subtract-evoked does, and also remove what varies of the "
            "response between trials",
        ),
    )
)
BASELINE: Setting[tuple[float, ...] | None] = Setting(
    "baseline",
    None,
    "--baseline",
    ("START", "END"),
    "do what --time-resolved does, and subtract the mean of the sliding windows that "
    "are centred from START to END, in seconds",
    section="events",
    n_words=2,
    read_word=float,
    takes=((Iterable,), "a start and an end in seconds"),
    check=partial(check_start_end, "baseline"),
)
WINDOW_DURATION: Setting[float] = Setting(
    "window_duration",
    0.5,
    "--window-duration",
    "S",
    "the length of the sliding window of --time-resolved, in seconds (default: 0.5 "
    "in trials, and else 60)",
    section="events",
    read_word=float,
    check=partial(check_positive, "window_duration"),
)
REJECT: Setting[Reject] = Setting(
    "reject",
    None,
    "--reject",
    "MICROVOLTS",
    "drop epochs with a larger peak-to-peak amplitude",
    section="time",
    read_word=float,
    from_flag=_reject_from_flag,
    to_flag=_reject_as_flag,
    takes=((Mapping,), "a dict of limits such as dict(eeg=150e-6)"),
)
CLEAN, REMOVE_BLINKS = (
    Setting(name, False, flag, None, help, section="cleaning", n_words=0, check=bool)
    for name, flag, help in (
        ("clean", "--clean", "find bad channels and artefacts, and leave them out"),
        (
            "remove_blinks",
            "--remove-blinks",
            "do what --clean does, and also subtract blinks by ICA",
        ),
    )
)


def _read_measure(word: str) -> str:
    if word not in SELECTABLE:
        raise ValueError(f"measures must be among {listing(SELECTABLE)}, got {word!r}.")
    return word


def _check_measures(chosen: str | Sequence[str] | None) -> tuple[str, ...]:
    named = SELECTABLE if chosen is None else list(map(_read_measure, texts(chosen)))
    return tuple(x for x in SELECTABLE if x in named or x == SELECTABLE[0])


MEASURES = Setting(
    "measures",
    _check_measures(None),
    "--measures",
    "NAME",
    f"any of {listing(SELECTABLE)}; PSI is always computed (default: all)",
    n_words="+",
    read_word=_read_measure,
    check=_check_measures,
    is_shared=False,
)
SEGMENT_DURATION = Setting(
    "segment_duration",
    None,
    "--segment-duration",
    "S",
    "the length of a Fourier segment in seconds (default: 2, or the epoch if it is "
    "shorter)",
    read_word=float,
    check=check_number("segment_duration"),
    measure="psi",
)
MULTITAPER = Setting(
    "multitaper",
    False,
    "--multitaper",
    None,
    "use Slepian tapers in place of the Hann window",
    n_words=0,
    check=bool,
    measure="psi",
)
MT_BANDWIDTH = Setting(
    "mt_bandwidth",
    None,
    "--mt-bandwidth",
    "HZ",
    "use Slepian tapers that smooth over this full width (default: 8 bins)",
    read_word=float,
    check=check_number("mt_bandwidth"),
    measure="psi",
)
SWEEP_EPOCHS = Setting(
    "sweep_epochs",
    False,
    "--sweep-epochs",
    None,
    "keep each epoch's values in psi_sweep.nc, however large that makes it",
    n_words=0,
    check=bool,
    is_shared=False,
    measure="sweep",
)
_FEWEST_SURROGATES = 19  # with fewer, no p-value can reach 0.05


def _check_surrogates(value: object) -> int:
    is_off = value in (0, "0", None)
    return 0 if is_off else int(count_or("n_surrogates", _FEWEST_SURROGATES)(value))


N_SURROGATES = Setting(
    "n_surrogates",
    0,
    "--surrogates",
    "N",
    f"test each pair's PSI against N surrogates, at least {_FEWEST_SURROGATES} "
    "(default: no test)",
    read_word=_check_surrogates,
    takes=COUNT,
    check=_check_surrogates,
    measure="surrogates",
)
_check_order = count_or("granger_order", 1, "auto", "bic", "aic")
GRANGER_ORDER: Setting[int | str] = Setting(
    "granger_order",
    "auto",
    "--granger-order",
    "N",
    "the number of lags at the model's sampling rate of about 100 Hz; bic or aic "
    "chooses it from the data (default: 10, or one cycle of a slower band)",
    read_word=_check_order,
    takes=COUNT,
    check=_check_order,
    measure="granger",
)
_check_lags = count_or("multiplet_lags", 1, "cv")
MULTIPLET_LAGS: Setting[int | str] = Setting(
    "multiplet_lags",
    "cv",
    "--multiplet-lags",
    "N",
    "the number of past samples, at about 100 Hz (default: cv, which chooses it by "
    "cross-validation)",
    read_word=_check_lags,
    takes=COUNT,
    check=_check_lags,
    measure="multiplets",
)


def _check_estimator(value: object) -> str:
    if value not in ("gaussian", "copula"):
        raise ValueError(
            f"multiplet_estimator must be 'gaussian' or 'copula', got {value!r}. 'knn' "
            "is too slow for all pairs of all targets; use it in multiplet_expansion."
        )
    return str(value)


MULTIPLET_ESTIMATOR: Setting[str] = Setting(
    "multiplet_estimator",
    "gaussian",
    "--multiplet-estimator",
    "NAME",
    "gaussian (default), or copula for data with outliers",
    read_word=_check_estimator,
    check=_check_estimator,
    measure="multiplets",
)


def _check_share(share: float | None) -> float | None:
    if share is not None and not 0 <= share < 1:
        raise ValueError(
            f"sensitivity must be a share such as 0.4, or 0 for none; got {share!r}."
        )
    return share and float(share)


SENSITIVITY: Setting[float | None] = Setting(
    "sensitivity",
    None,
    "--sensitivity",
    "SHARE",
    "let the verdict say how often a flow with this share of the band's power would "
    "have been found; 0 turns that off (default: 0.4 for one recording, 0 in a study)",
    read_word=float,
    check=_check_share,
    is_shared=False,
)


def _check_source_method(method: object) -> str:
    check_choice("source_method", method, ("joint", "pisa"))
    return str(method)


SOURCE_METHOD: Setting[str] = Setting(
    "source_method",
    "joint",
    "--source-method",
    "{joint,pisa}",
    "how pairs of sources are separated: joint (default), or pisa as in version 0.3, "
    "which finds fewer flows in real EEG",
    read_word=_check_source_method,
    check=_check_source_method,
    measure="sources",
    earlier="pisa",
)


def _check_alpha_peak(whose: object) -> str:
    check_choice("alpha_peak", whose, ("person", "recording"))
    return str(whose)


ALPHA_PEAK: Setting[str] = Setting(
    "alpha_peak",
    "recording",
    "--alpha-peak",
    "{person,recording}",
    "centre alpha on one peak for all recordings of a person (the default of study), "
    "or on the peak of each recording (the default of bids)",
    section=STUDY,
    read_word=_check_alpha_peak,
    check=_check_alpha_peak,
)
TEXT_REPORTS = Setting(
    "text_reports",
    False,
    "--text-reports",
    None,
    "write each recording's report without figures; --figures is then for the group",
    section=STUDY,
    n_words=0,
    check=bool,
    is_shared=False,
)


_DIRECTIONS = ("front-to-back", "back-to-front", "left-to-right", "right-to-left")


def _check_direction(direction: str | None) -> str | None:
    if direction is not None:
        check_choice("direction", direction, _DIRECTIONS)
    return direction


DIRECTION: Setting[str | None] = Setting(
    "direction",
    None,
    "--direction",
    "D",
    "the flow that answers, time courses and tests are about: front-to-back (default), "
    "back-to-front, left-to-right or right-to-left; both ways along it are tested",
    read_word=_check_direction,
    check=_check_direction,
    describe=lambda direction: direction or _DIRECTIONS[0],
    is_shared=False,
)
Sets = tuple[tuple[str, ...], ...]


def _check_sets(given: Iterable[str | Iterable[str]] | None) -> Sets | None:
    """Read two sets, each a list of names or one text with commas."""
    if given is None:
        return None
    lists = [
        x.split(",")
        if isinstance(x, str)
        else list(x)
        if isinstance(x, Iterable)
        else []
        for x in ([given] if isinstance(given, str) else given)
    ]
    sets = tuple(texts(filter(None, (str(x).strip() for x in y))) for y in lists)
    if len(sets) != 2 or not all(sets):
        raise ValueError(
            "between must be two sets of channels or areas, the senders and the "
            f"receivers, as in F3,Fz,F4 and occipital; got {given!r:.80}."
        )
    if shared := [x for x in sets[0] if x in sets[1]]:
        raise ValueError(
            f"The senders and the receivers share {listing(shared)}. Keep each channel "
            "in one set."
        )
    return sets


BETWEEN_SETS: Setting[Sets | None] = Setting(
    "between",
    None,
    "--between",
    ("SENDERS", "RECEIVERS"),
    "in place of a direction, ask about two sets of channels or areas, each a list "
    "with commas, as in F3,Fz,F4 occipital",
    n_words=2,
    check=_check_sets,
    to_flag=lambda sets: sets and [",".join(x) for x in sets],
    is_shared=False,
)
ROUTE_NAMES = (DIRECTION.name, BETWEEN_SETS.name)
"""The settings that say which flow is tested; `Settings.route` joins them."""


SETTINGS: list[Setting] = [
    *(BANDS, REFERENCE, MEASURES, EPOCH_DURATION, SENSITIVITY, ALPHA_PEAK),
    *(DIRECTION, BETWEEN_SETS),
    TEXT_REPORTS,
    *(SFREQ, CH_NAMES, UNIT, STREAM),
    *(RENAME, CH_TYPES, DROP, BADS, DELAYS, RECORDED_REFERENCE),
    *(CHANNELS, MONTAGE, CROP, ANNOTATIONS),
    *(PICKS, CONDITIONS, TMIN, TMAX, MIN_EPOCHS, REJECT, CLEAN, REMOVE_BLINKS),
    *(TIME_RESOLVED, BASELINE, SUBTRACT_EVOKED, VARYING_EVOKED, WINDOW_DURATION),
    *(SEGMENT_DURATION, MULTITAPER, MT_BANDWIDTH, SWEEP_EPOCHS, N_SURROGATES),
    *(SOURCE_METHOD, GRANGER_ORDER, MULTIPLET_LAGS, MULTIPLET_ESTIMATOR),
]


def _with_evoked_choice(given: Mapping[str, object]) -> Mapping[str, object]:
    """Give both ways to ask for a varying response the same record."""
    choice = check_subtract_evoked(given.get(SUBTRACT_EVOKED.name))
    if VARYING_EVOKED.convert(given.get(VARYING_EVOKED.name)) or choice == VARYING:
        return {**given, SUBTRACT_EVOKED.name: True, VARYING_EVOKED.name: True}
    return given


def _check_extent(settings: Settings) -> None:
    n_bands, n_conditions = len(settings[BANDS]), len(settings[CONDITIONS])
    remedy = f"Divide them among several runs, each with a label ({option('desc')})."
    check_limit("bands in a report", n_bands, remedy)
    check_limit("conditions", n_conditions, remedy)
    check_limit("conditions times bands", n_conditions * n_bands, remedy)


def _check_window(settings: Settings) -> None:
    tmin, tmax = settings[TMIN], settings[TMAX]
    if (tmin, tmax) != (None, None):
        if tmin is None or tmax is None or tmin >= tmax:
            raise ValueError(
                f"A window needs {option('tmin')} and a later {option('tmax')}, got "
                f"{tmin} and {tmax}."
            )
        if not settings[CONDITIONS]:
            raise ValueError(
                "tmin and tmax set a window around events. Name the events with "
                f"{option('conditions')}."
            )
        if is_time_resolved(settings):
            _check_sliding(settings, tmin, tmax)


def is_time_resolved(settings: Settings) -> bool:
    """Whether any option asks for flow over time."""
    options = (TIME_RESOLVED, BASELINE, WINDOW_DURATION)
    return any(settings.is_chosen(option.name) for option in options)


def _check_sliding(settings: Settings, tmin: float, tmax: float) -> None:
    half = settings[WINDOW_DURATION] / 2
    first, last = tmin + half, tmax - half
    if first > last + 1e-9:
        raise ValueError(
            f"The sliding window of {2 * half:g} s is longer than the epoch. Shorten "
            "it (--window-duration), or widen --tmin and --tmax."
        )
    start, end = settings[BASELINE] or (first, last)
    if not (tmin <= start <= min(end, last + 1e-9) and first - 1e-9 <= end <= tmax):
        raise ValueError(
            f"The baseline must lie within the epoch, from {tmin:g} to {tmax:g} s, and "
            f"hold the centre of a sliding window, from {first:g} to {last:g} s; got "
            f"{start:g} and {end:g}. Move it (--baseline), start earlier (--tmin), or "
            "shorten the window (--window-duration)."
        )
