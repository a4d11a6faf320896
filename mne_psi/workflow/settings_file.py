"""Settings as TOML: read for ``--config``, and written back by every run.

A key is a flag with underscores, and its value holds the words after the flag, in the
flag's units. The table ``record`` tells how a run came about, and sets nothing.
"""

import math
import os
import platform
import re
import tomllib
from collections.abc import Callable, Collection, Mapping, Sequence
from contextlib import suppress
from difflib import get_close_matches
from functools import cache
from importlib import metadata
from numbers import Real
from pathlib import Path
from textwrap import wrap

import tomli_w

from .._utils.messages import collect_warnings, listing, one_line
from .._utils.types import Json, PathLike
from .._utils.writing import relative_if_possible
from .._version import __version__
from ..io.file_checks import check_content
from ..io.text_tables import path_in, read_text
from .declaration import COUNT, Setting, as_json
from .options import CONFIG, NOT_REPEATED, RUN_OPTIONS, STUDY_OPTIONS
from .remedies import flag
from .settings import BANDS, REFERENCE, ROUTE_NAMES, SETTINGS, Settings

SETTINGS_FILE, RECORD = "settings.toml", "record"

# Those that read the data, or compute with them.
_LIBRARIES = (
    *("numpy", "scipy", "mne", "mne-bids", "mne-connectivity", "pandas", "matplotlib"),
    *("h5py", "python-picard", "numba", "pymatreader", "pyxdf", "antio", "curryreader"),
    *("mffpy", "python-calamine"),
)
_CONTROLS = r"[\x00-\x1f\x7f]"
_SYNTAX = (
    "Write key = value, each key once. Text needs straight quotes, and a path with "
    "backslashes single ones. Lists need [ ], numbers a decimal point, and switches "
    "true or false."
)


def with_settings_file(
    given: Mapping[str, object], usable: Sequence[Setting], say: Callable[[str], None]
) -> dict[str, object]:
    """Add to the Python arguments what their ``config`` file sets and they do not."""
    own = dict(given)
    if (config := own.pop(CONFIG.name, None)) is None:
        return own
    path = Path(os.fspath(CONFIG.convert(config) or "")).expanduser().absolute()
    with collect_warnings() as notes:
        content = read_toml(path)
        has_route = any(own.get(x) for x in ROUTE_NAMES)  # either flag wins over both
        found = arguments_in(content, path, skip=[*own, *ROUTE_NAMES * has_route])
    for note in notes:
        say(str(note))
    names = {setting.name for setting in usable}
    if idle := [x.key for x in _declared() if x.name in found.keys() - names]:
        say(f"These keys of {path.name} have no effect here: {listing(idle)}.")
    record = content.get(RECORD, {})
    stated = {x.key for x in _declared() if x.name in found or x.name in own}
    if lacking := [x for x in record.get("not_stated", ()) if x not in stated]:
        say(
            f"{path.name} could not state {listing(lacking)}, so this run may differ "
            "from the one that wrote it. The top of the file says why."
        )
    now, before = _versions(), record.get("versions", {})
    if other := [f"{x} {y}" for x, y in before.items() if now.get(x, y) != y]:
        say(
            f"{path.name} was written with other versions ({listing(other, 4)}), so "
            "the numbers may differ."
        )
    return {name: value for name, value in found.items() if name in names} | own


def read_toml(path: Path) -> Json:
    """Read a settings file in any encoding, with paths as Windows writes them."""
    if path.is_dir():
        raise IsADirectoryError(
            f"{path} is a folder. Give a TOML file, such as {path / SETTINGS_FILE}."
        )
    check_content(path)
    lines = read_text(path).split("\n")
    try:
        return tomllib.loads("\n".join(map(_with_literal_paths, lines)))
    except tomllib.TOMLDecodeError as error:
        where = re.search(r"line (\d+)", str(error))
        line = lines[int(where[1]) - 1] if where else "".join(lines[-2:])
        raise ValueError(
            f"{path.name} is not valid TOML: {error}, in {line.strip()[:70]!r}. "
            + _SYNTAX
        ) from None


def _with_literal_paths(line: str) -> str:
    r"""Keep the ``\n`` of ``montage = "caps\new.txt"`` from becoming a line end."""

    def literal(text: re.Match[str]) -> str:
        is_escaped = "\\" not in re.sub(r'\\(\\|"(?!$)|u[0-9a-f]{4})', "", text[0])
        is_kept = is_escaped or text[0][0] == "'"
        return text[0] if is_kept else text[0].replace("\\", "\\\\")

    is_path = line.partition("=")[0].strip() in (x.key for x in SETTINGS if x.has_paths)
    return re.sub(r"""'[^']*'|"[^"]*\"""", literal, line) if is_path else line


def arguments_in(
    content: Json, path: Path, skip: Collection[str] = ()
) -> dict[str, object]:
    """Check every key and value, name all faults at once, and give Python arguments."""
    by_key = {key: setting for setting in _declared() for key in setting.keys}
    found: dict[str, object] = {}
    problems = _misplaced_keys(content.get(RECORD, {}), by_key)
    for key, value in content.items():
        if key == RECORD:
            continue
        if (setting := by_key.get(key)) is None:
            problems.append(_unknown_key(key, value))
        elif others := [x for x in setting.keys if x in content and x > key]:
            problems.append(f"{key} and {others[0]} are the same. Keep one.")
        elif setting.name not in skip:
            try:
                found[setting.name] = _argument(setting, value, path.parent)
            except (ValueError, TypeError, OSError) as error:
                cause = one_line(error).rstrip(".")
                problems.append(f"{key} = {_shown(value)} cannot be used: {cause}.")
    if problems:
        raise ValueError(
            f"Nothing was analysed, because {path.name} must be corrected first. "
            + " ".join(problems)
        )
    return found


def _declared() -> list[Setting]:
    return list({x.name: x for x in (*SETTINGS, *STUDY_OPTIONS, *RUN_OPTIONS)}.values())


def _misplaced_keys(record: object, keys: Collection[str]) -> list[str]:
    """Name what was added at the end of a written file, where it would set nothing."""
    if not isinstance(record, dict) or not isinstance(record.get("versions", {}), dict):
        return [f"The key {RECORD} is kept for what mne-psi writes. Remove it."]
    below = [*record, *record.get("versions", {})]
    known = {"command", "input", "not_stated", "table", "levels", "versions"}
    known |= {"python", "mne-psi", *_LIBRARIES}
    return [
        f"{key} stands below [{RECORD}], where it sets nothing. Move it up."
        for key in below
        if key in keys or (key not in known and get_close_matches(key, keys, 1, 0.8))
    ]


def _unknown_key(key: str, value: object) -> str:
    spellings = {y: x.key for x in _declared() for y in (x.name, *x.keys)}
    spellings |= dict.fromkeys(("fmin", "fmax"), BANDS.key)
    plain = re.sub(r"[\s-]+", "_", key.lower().strip("- "))
    if isinstance(value, dict) and value.keys() & spellings.keys():
        return f"There are no sections. Remove the line [{key}]."
    if near := get_close_matches(plain, spellings, 1):
        return f"There is no key {key!r}. Did you mean {spellings[near[0]]!r}?"
    return f"There is no key {key!r}. The keys are the flags that --help lists."


def _shown(value: object) -> str:
    with suppress(TypeError):
        text = one_line(tomli_w.dumps({"x": [value]})).removeprefix("x = [ ")
        return text.removesuffix(", ]").replace("[ ", "[").replace(", ]", "]")[:70]
    return repr(value)


def _argument(setting: Setting, value: object, folder: Path) -> object:
    """Turn a value of the file into the Python argument, by way of the flag's words."""
    if setting.n_words == 0:
        if not isinstance(value, bool):
            raise TypeError("it must be true or false, without quotes")
        return value
    if value in ([], {}) and not setting.default:
        return setting.default
    if setting.n_words == 1 and isinstance(value, dict) and _takes_tables(setting):
        read: object = {
            x: setting.read_word(_word(setting, y)) for x, y in value.items()
        }
    else:
        words = _words(setting, value)
        if setting.has_paths:
            words = [_located(word, folder) for word in words]
        each = [setting.read_word(word) for word in words]
        read = each[0] if setting.n_words == 1 else each
    setting.convert(argument := setting.from_flag(read))
    return argument


def _takes_tables(setting: Setting) -> bool:
    return setting.takes is not None and Mapping in setting.takes[0]


def _words(setting: Setting, value: object) -> list[str]:
    if setting.n_words == 1:
        is_list = setting is REFERENCE and isinstance(value, list)
        return [_word(setting, value, "," if is_list else None)]
    if isinstance(value, dict) and "=" in str(setting.metavar):
        return [f"{key}={_word(setting, x, is_pair=True)}" for key, x in value.items()]
    items = value if isinstance(value, list) else [value]
    if setting is BANDS and all(isinstance(x, Real) for x in items):
        items = [items]
    if not items or setting.n_words not in ("+", len(items)):
        count = "at least one value" if not items else f"{setting.n_words} values"
        raise ValueError(f"it must be a list of {count}")
    is_names = setting.read_word is str
    return [
        _word(setting, x, " " if setting is BANDS else "," if is_names else None)
        for x in items
    ]


def _word(
    setting: Setting, value: object, joint: str | None = None, is_pair: bool = False
) -> str:
    """Give a value as a word, if its type fits; ``joint`` makes one word of a list."""
    if joint and isinstance(value, list) and value:
        return joint.join(_word(setting, x, is_pair=setting is BANDS) for x in value)
    types: tuple[type, ...]
    if is_pair:
        types, kind = (str, int, float), "numbers or texts"
    elif setting.read_word is float:
        types, kind = (int, float), "a number, without quotes or a unit"
    elif setting.read_word is int:
        types, kind = (int,), "a whole number, without quotes"
    elif setting.takes is COUNT:
        types, kind = (str, int), COUNT[1]
    elif setting.n_words == 1:
        types, kind = (str,), "one text in quotes"
    else:  # labels and trigger codes are often whole numbers
        types, kind = (str, int), "a text in quotes"
    if type(value) not in types:
        raise TypeError(
            f"{'it' if setting.n_words == 1 else 'each value'} must be {kind}"
        )
    if value == "":
        raise ValueError(
            "the text is empty. To leave the key out, start its line with #"
        )
    return str(value)


def _located(word: str, folder: Path) -> str:
    """Give a file its whole path, and leave a name or a pair as it is."""
    if os.path.isfile(path := folder / path_in(folder, word)):
        return str(path)
    if "=" not in word and (
        re.search(r"[\\/]|\.[A-Za-z]\w*$", word) or os.path.isfile(word)
    ):
        raise FileNotFoundError(
            f"there is no file {path}. Paths start from the folder of the settings file"
        )
    return word


def settings_text(
    settings: Settings,
    path: Path,
    command: str,
    source: PathLike | None = None,
    *,
    instead: Mapping[str, object] | None = None,
    unknown: Collection[str] = (),
    record: Json | None = None,
) -> str:
    """Write out the file at ``path`` that repeats a run of ``command`` on ``source``.

    Defaults are written too, as a later version may have others. ``instead`` holds
    values that take the place of the settings' own, and ``unknown`` names the settings
    that no one value describes. ``record`` joins the table of that name.
    """
    folder, instead = path.parent.resolve(), instead or {}
    content: Json = {}
    reasons: dict[str, str] = {}
    for setting in _declared():
        value = instead.get(setting.name, settings[setting])
        applies = setting.name in instead or setting.name in settings.names
        if setting.name in unknown:
            reasons[setting.key] = (
                "The recordings differ in it, or only their summaries hold it."
            )
        elif applies and setting not in NOT_REPEATED and not _is_unset(setting, value):
            given = settings.given.get(setting.name)
            if (stated := _stated(setting, value, given, folder)) is not None:
                content[setting.key] = stated
            else:
                shown = one_line(repr(value))[:120]
                reasons[setting.key] = f"Python gave {shown}, which a file cannot hold."
    about: Json = {"command": settings.command_line or "called from Python"}
    if source is not None:
        about["input"] = _relative(source, folder)
    if reasons:
        about["not_stated"] = list(reasons)
    about |= (record or {}) | {"versions": _versions()}
    text = "\n".join(
        [
            _heading(path.name, command, about, reasons),
            tomli_w.dumps(content),
            tomli_w.dumps({RECORD: about}, multiline_strings=True),
        ]
    )
    # `read_text` takes these for an editor's marks, and a path need not be Unicode.
    text = re.sub("[\xa0\u200b\ufeff]", lambda x: f"\\u{ord(x[0]):04x}", text)
    return text.encode(errors="replace").decode()


def _is_unset(setting: Setting, value: object) -> bool:
    is_empty = value is None or (isinstance(value, tuple | list | dict) and not value)
    return is_empty and not setting.default


def _stated(setting: Setting, value: object, given: object, folder: Path) -> object:
    """Spell a value so that it is read back as itself; None if there is no way."""
    wanted = as_json({"": setting.describe(value)})
    for spell in (lambda: setting.to_flag(value), lambda: given):
        with suppress(ValueError, TypeError, OSError):
            stated = _plain(spell())
            if setting.has_paths and isinstance(stated, str) and os.path.isfile(stated):
                stated = _relative(stated, folder)
            # The folder may not exist yet, and then no path leads up from it.
            probe = value if setting.has_paths and isinstance(value, str) else stated
            again = setting.convert(_argument(setting, probe, folder))
            if are_alike(as_json({"": setting.describe(again)}), wanted):
                return stated
    return None


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return {str(key): _plain(x) for key, x in value.items()}
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple | range):
        return list(map(_plain, value))
    if type(value) not in (str, bool, int, float):
        raise TypeError(f"TOML has no {type(value).__name__}.")
    return value


def are_alike(one: object, other: object) -> bool:
    """Compare described values, but for rounding and for a list around one item."""
    if isinstance(one, dict) and isinstance(other, dict):
        return one.keys() == other.keys() and all(
            are_alike(x, other[key]) for key, x in one.items()
        )
    if isinstance(one, list) or isinstance(other, list):
        first, second = (x if isinstance(x, list) else [x] for x in (one, other))
        return len(first) == len(second) and all(map(are_alike, first, second))
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-14)
    return one == other


def _relative(path: PathLike, folder: Path) -> str:
    whole = Path(path).expanduser().absolute()
    return relative_if_possible(whole.parent.resolve() / whole.name, folder).as_posix()


def _heading(name: str, command: str, about: Json, reasons: dict[str, str]) -> str:
    source, config = about.get("input", "FILE"), [CONFIG.flag, name]
    words = {
        "demo": [["NEW_FOLDER", *config]],
        "run": [[source, "NEW_FOLDER", *config]],
        "study": [[name, "NEW_FOLDER"]],
        "bids": [[source, "NEW_FOLDER", x, *config] for x in ("participant", "group")],
    }[command]
    notes = [f"{key} is missing from this file. {why}" for key, why in reasons.items()]
    if command == "run" and "input" not in about:
        notes.insert(
            0,
            "FILE is the recording as Python got it, with all that was done to it. "
            "Save it as FIF.",
        )
    lines = [
        "mne-psi wrote this file, and replaces it together with the results.",
        "To repeat the run, from this folder:",
        *(f"    {flag(f'mne-psi {command}', x)}" for x in words),
        *(line for note in notes for line in wrap(note, 86)),
    ]
    return "".join(f"# {re.sub(_CONTROLS, ' ', line)}\n" for line in lines)


@cache
def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version(), "mne-psi": __version__}
    for name in _LIBRARIES:
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
