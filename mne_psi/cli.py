"""The ``mne-psi`` command: arguments in, exit code out."""

import argparse
import io
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, NoReturn, TypedDict, Unpack

from ._utils.messages import Finding
from ._utils.types import Json
from ._version import __version__
from .workflow.bands import NAMED_BANDS, is_number
from .workflow.declaration import Setting
from .workflow.options import (
    CONFIG,
    DEMO_OPTIONS,
    DESC,
    FIGURES,
    N_JOBS,
    OVERWRITE,
    QUESTIONS,
    RUN_OPTIONS,
    SCHEDULER,
    STUDY_OPTIONS,
)
from .workflow.remedies import cause_of, flag, naming_flags
from .workflow.settings import BANDS, SETTINGS, STUDY, Settings

if TYPE_CHECKING:
    from ._utils.types import Recording
    from .workflow.run_results import Run, StepRecord
    from .workflow.study.group_tables import GroupAnalysis
    from .workflow.study.jobs import Outcome

# Everything heavy is imported on first use, so that --help answers at once.

_FAILED, _INTERRUPTED = 1, 130
_DEMO_FLOW = "front-to-back"

USAGE_ERROR = 2


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit code."""
    with _printing_any_letter():
        words = sys.argv[1:] if argv is None else argv
        args = _parser().parse_args(join_bands(words))
        args.command_line = flag("mne-psi", words)
        return _act(args)


@contextmanager
def _printing_any_letter() -> Iterator[None]:
    """Escape the letters that the output's code page lacks, as stderr does."""
    with ExitStack() as undo:
        if isinstance(out := sys.stdout, io.TextIOWrapper):
            undo.callback(out.reconfigure, errors=out.errors)
            out.reconfigure(errors="backslashreplace")
        yield


def _act(args: argparse.Namespace) -> int:
    args.given = {"verbose": "verbose" in args}
    try:
        import mne

        with naming_flags():
            args.given = _flags_and_keys(args)
        with (
            mne.use_log_level("info" if args.given.get("verbose") else "warning"),
            naming_flags(),
        ):
            return int(args.action(args))
    except KeyboardInterrupt:
        print("mne-psi: interrupted", file=sys.stderr)
        return _INTERRUPTED
    except Exception as error:
        if args.given.get("verbose"):
            raise
        print(f"mne-psi: error: {cause_of(error)}", file=sys.stderr)
        return _FAILED


def _flags_and_keys(args: argparse.Namespace) -> dict[str, object]:
    """Return what the flags and the settings file give, as Python arguments."""
    from .workflow.settings_file import with_settings_file

    for_study = args.options is STUDY_OPTIONS
    usable = [*(x for x in SETTINGS if for_study or x.section != STUDY), *args.options]
    given = given_settings(args, [*usable, CONFIG])
    return with_settings_file(given, usable, _print_warning)


def _parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="mne-psi",
        description="Estimate which way EEG activity flows, and how certain that is.",
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(
        name: str,
        action: Callable[[argparse.Namespace], int],
        options: list[Setting],
        summary: str,
    ) -> argparse.ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary)
        sub.set_defaults(action=action, options=options)
        _add_flags(sub, [*options, CONFIG])
        return sub

    demo = command(
        "demo", _demo, DEMO_OPTIONS, "analyse a simulated recording with known flow"
    )
    demo.add_argument(
        "out", nargs="?", default="mne-psi-demo", type=Path, metavar="OUT"
    )
    run = command("run", _run, RUN_OPTIONS, "analyse one recording")
    run.add_argument(
        "file", type=Path, metavar="FILE", help="a continuous or epoched recording"
    )
    run.add_argument("out", type=Path, metavar="OUT", help="the folder for the results")
    bids = command("bids", _bids, STUDY_OPTIONS, "analyse a BIDS dataset")
    bids.add_argument(
        "bids", type=Path, metavar="BIDS", help="the root folder of the dataset"
    )
    study = command(
        "study", _study, STUDY_OPTIONS, "analyse and compare the files in a table"
    )
    study.add_argument(
        "table",
        type=Path,
        metavar="TABLE",
        help="a table with the columns file and participant; or a folder of "
        "recordings, for which such a table is written; or the settings.toml of a "
        "study to repeat",
    )
    for sub in (bids, study):
        sub.add_argument(
            "out",
            type=Path,
            metavar="OUT",
            help="the folder for the results, which is a BIDS derivative",
        )
    bids.add_argument("level", choices=["participant", "group"])
    for sub in (run, bids, study):
        add_settings(sub, for_study=sub is not run)
    return parser


def _demo(args: argparse.Namespace) -> int:
    from .simulation import resting_eeg
    from .workflow.steps._01_read import repaired

    def simulate() -> tuple["Recording", list["StepRecord"]]:
        print(f"True flow of the simulated recording: {_DEMO_FLOW}")
        return repaired(resting_eeg(_DEMO_FLOW, rng=0), _settings(args))

    return _analyse_one(simulate, f"Simulated {_DEMO_FLOW} flow", args)


def _run(args: argparse.Namespace) -> int:
    from .workflow.steps._01_read import read_file

    title = f"Direction of flow: {args.file.name}"
    return _analyse_one(lambda: read_file(args.file, _settings(args)), title, args)


def _analyse_one(
    read: Callable[[], tuple["Recording", list["StepRecord"]]],
    title: str,
    args: argparse.Namespace,
) -> int:
    from .workflow.outputs import REPORT, Folder, check_folder, write_folder
    from .workflow.running import run_steps

    settings = _settings(args)
    folder = Folder(args.out, settings[DESC], settings[FIGURES], vars(args).get("file"))
    check_folder(folder, settings, settings[OVERWRITE], _print_warning)
    run = run_steps(read, settings, settings[N_JOBS])
    write_folder(run, folder, title, settings[OVERWRITE])
    _tell(run)
    print(f"Report: {folder.path(REPORT)}")
    return 0


def _settings(args: argparse.Namespace, for_study: bool = False) -> Settings:
    return Settings(
        args.given,
        for_study=for_study,
        # A settings file that our summary lists may be replaced, and no other can be.
        arguments=[x for name, x in vars(args).items() if name != CONFIG.name],
        options=args.options,
        command_line=args.command_line,
    )


def _bids(args: argparse.Namespace) -> int:
    from .workflow.study.dataset import open_bids
    from .workflow.study.participant_level import run_participants

    dataset, settings = open_bids(args.bids), _settings(args, for_study=True)
    if args.level == "group":
        from .workflow.study.both_levels import answer_questions

        if SCHEDULER.name in args:
            _print_warning(
                "--scheduler has no effect at the group level, which runs here."
            )
        _tell_answers(
            answer_questions(dataset, args.out, settings, _print_warning), args
        )
        return 0
    for question in (x for x in QUESTIONS if x.name in args):
        _print_warning(
            f"{question.flag} has no effect at the participant level. Use it at the "
            "group level."
        )
    outcomes = run_participants(dataset, args.out, settings, True, _print_warning)
    _tell_outcomes(outcomes)
    return _exit_code(outcomes)


def _study(args: argparse.Namespace) -> int:
    from .workflow.study.both_levels import analyse_table
    from .workflow.study.template import write_templates

    if args.table.is_dir():
        print(write_templates(args.table, args.out))
        return 0
    outcomes, study = analyse_table(
        args.table,
        args.out,
        args.given,
        _print_warning,
        _tell_outcomes,
        True,
        args.command_line,
    )
    if study is not None:
        _tell_answers(study, args)
    return _exit_code(outcomes)


def _tell_outcomes(outcomes: list["Outcome"]) -> None:
    from .workflow.study.jobs import STATUSES

    for recording, status, cause, _ in outcomes:
        if status == "failed":
            print(f"mne-psi: error: {recording}: {cause}", file=sys.stderr)
        elif cause:
            _print_warning(f"{recording} is skipped. {cause}")
    statuses = [outcome.status for outcome in outcomes]
    shown = [x for x in STATUSES if x in statuses or x != "skipped"]
    counts = ", ".join(f"{statuses.count(x)} {x}" for x in shown)
    warned = sum(outcome.n_warnings > 0 for outcome in outcomes)
    print(f"Recordings: {counts}; {warned} with warnings in their reports")


def _exit_code(outcomes: list["Outcome"]) -> int:
    return _FAILED if any(x.status == "failed" for x in outcomes) else 0


def _tell_answers(study: "GroupAnalysis", args: argparse.Namespace) -> None:
    from .workflow.study.group_level import group_folder
    from .workflow.study.group_report import answers, merged

    for note in [*map(str, study.faults), *merged(study.notes, "question")]:
        _print_warning(note)
    for answer in answers(study):
        print(answer)
    folder = group_folder(args.out, args.given.get(DESC.name))
    print(f"Report: {folder / 'report.html'}")


def _print_warning(note: Finding | str) -> None:
    print(f"mne-psi: warning: {note}", file=sys.stderr, flush=True)


def _tell(run: "Run") -> None:
    from .core.inputs import other_signals
    from .workflow.bands import BAND_RULES
    from .workflow.run_report import headlines

    for note in run.warnings:
        _print_warning(note)
    print(*headlines(run), sep="\n")
    for band in run.bands:
        print(f"Band: {band}, {BAND_RULES[band.rule]}")
    for condition in run.conditions:
        if not condition.sides:
            used, name = condition.provenance, condition.name
            print(
                f"Data{f' of {name}' if condition.label else ''}: "
                f"{len(used.info.ch_names)} channels, {len(used.selection)} epochs, "
                f"reference: {used.reference}"
            )
    if others := other_signals(run.conditions[0].provenance.dropped["channels"]):
        print(f"Left out, unless named in --picks: {others}")


class _ParserOptions(TypedDict, total=False):
    """What we give a parser; argparse adds its own, such as ``color`` in 3.14."""

    prog: str
    description: str


class Parser(argparse.ArgumentParser):
    """Says what is wrong in one line, and never lets a flag's last value win."""

    def __init__(self, **options: Unpack[_ParserOptions]):
        # An abbreviation that works today could become ambiguous with a new flag.
        super().__init__(**options, allow_abbrev=False)
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        """Exit with the cause."""
        text = f"{self.prog}: error: {message.rstrip('.')}. See {self.prog} --help.\n"
        self.exit(USAGE_ERROR, text)


class _Once(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: object,
        option_string: str | None = None,
    ) -> None:
        given = vars(namespace).setdefault("_given", {})
        if given.setdefault(self.dest, values) != values:
            first, second = (_words(x) for x in (given[self.dest], values))
            raise argparse.ArgumentError(
                self, f"it takes one value, but got {first} and then {second}"
            )
        setattr(namespace, self.dest, values)


def _words(value: object) -> str:
    items = value if isinstance(value, list | tuple) else [value]
    return " ".join(f"{x:g}" if isinstance(x, float) else str(x) for x in items)


def add_settings(parser: argparse.ArgumentParser, for_study: bool = True) -> None:
    """Add a flag for each setting, the measures' own included."""
    _add_flags(parser, [x for x in SETTINGS if for_study or x.section != STUDY])


def _add_flags(parser: argparse.ArgumentParser, settings: list[Setting]) -> None:
    headings = dict.fromkeys(setting.section for setting in settings)
    sections = {name: parser.add_argument_group(name) for name in headings}
    for setting in settings:
        sections[setting.section].add_argument(
            setting.flag,
            *setting.aliases,
            dest=setting.name,
            default=argparse.SUPPRESS,
            help=setting.help,
            **_how_to_read(setting),
        )


def _how_to_read(setting: Setting) -> Json:
    if setting.n_words == 0:
        return {"action": "store_true"}
    how = {"type": usage_checked(setting.read_word), "metavar": setting.metavar}
    if setting is BANDS:  # see `join_bands`
        return how | {"action": "append"}
    if setting.n_words == "+" and setting.adds_up:
        return how | {"action": "extend", "nargs": "+"}
    return how if setting.n_words == 1 else how | {"nargs": setting.n_words}


def usage_checked(read: Callable[[str], object]) -> Callable[[str], object]:
    """Have argparse show the text of a reader's ValueError."""
    if isinstance(read, type):  # argparse words these better than they do
        return read

    def checked(word: str) -> object:
        try:
            return read(word)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return checked


def given_settings(
    args: argparse.Namespace, declared: Sequence[Setting] = SETTINGS
) -> dict[str, object]:
    """Return the flags that were given, as Python arguments."""
    given = vars(args)
    return {x.name: x.from_flag(given[x.name]) for x in declared if x.name in given}


def join_bands(words: Sequence[str]) -> list[str]:
    """Make each band one word: argparse would take a FILE after it for a band too."""
    joined, rest = [], list(words)
    while rest:
        word = rest.pop(0)
        if word == BANDS.flag and len(rest) > 1 and all(map(is_number, rest[:2])):
            joined.append(f"{word}={rest.pop(0)} {rest.pop(0)}")
        elif word == BANDS.flag and rest and rest[0].lower() in NAMED_BANDS:
            while rest and rest[0].lower() in NAMED_BANDS:
                joined.append(f"{word}={rest.pop(0)}")
        else:
            joined.append(word)
    return joined
