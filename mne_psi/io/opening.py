"""Choosing the reader for a file."""

import os
from collections.abc import Callable, Sequence
from numbers import Real
from pathlib import Path

import mne
import numpy as np
import pandas as pd

from .._utils.messages import advise, one_line, option, warn
from .._utils.types import Recording
from ..checks.units import check_amplitude
from .edf import read_edf
from .fieldtrip import read_fieldtrip
from .file_checks import ReadError, check_extent, check_file, unpacked
from .file_options import FileOptions, check_unit
from .filters import check_header
from .gdf import read_gdf
from .losses import mark_missing
from .mne_formats import read_cnt, read_eeglab, read_with_mne
from .sample_tables import read_data_frame, read_sample_table
from .trial_table import set_fields_aside
from .units import IN_VOLTS, to_volts
from .xdf import read_xdf


def read_recording(
    path: "str | os.PathLike[str] | pd.DataFrame",
    *,
    sfreq: float | None = None,
    ch_names: Sequence[str] | None = None,
    unit: str | None = None,
    stream: str | None = None,
    verbose: bool | str | int | None = None,
) -> Recording:
    """Read a recording as the command does.

    This opens what :func:`mne.io.read_raw` opens, and also epochs, XDF, FieldTrip's
    data and tables of samples. Pauses and marks for cuts become annotations, and
    samples are in volts. If something has to be guessed, a warning says so.
    :doc:`/formats` gives the details.

    Parameters
    ----------
    path : path-like | pandas.DataFrame
        The file. A table has a row for each sample and a column for each channel.
    sfreq : float | None
        The sampling rate in Hz. A table needs it, unless it states the rate in a note
        or has evenly spaced time stamps.
    ch_names : list of str | None
        The names of the channels of a table or an XDF stream, in their order. Columns
        that hold times, sample numbers or markers need no name.
    unit : "V" | "mV" | "uV" | "nV" | None
        The unit of the EEG's numbers, if the file states none or a wrong one.
    stream : str | None
        The stream of an XDF file, or the variable of a FieldTrip file, if there are
        several.
    verbose : bool | str | int | None
        MNE's log level for this call.

    Returns
    -------
    inst : mne.io.Raw | mne.Epochs
        The recording with the file's labels and reference, ready for `prepare`.

    Examples
    --------
    >>> import pandas as pd
    >>> table = pd.DataFrame(np.random.default_rng(0).normal(size=(512, 2)))
    >>> raw = mne_psi.read_recording(table, sfreq=256, ch_names=["Fz", "Pz"], unit="uV")
    >>> raw.ch_names, float(raw.duration)
    (['Fz', 'Pz'], 2.0)
    """
    if sfreq is not None and not (isinstance(sfreq, Real) and 0 < sfreq < np.inf):
        raise ValueError(f"sfreq must be a positive number, got {sfreq!r}.")
    if isinstance(ch_names, str):
        raise TypeError(f"ch_names must be a list of names, got {ch_names!r}.")
    if not isinstance(path, str | os.PathLike | pd.DataFrame):
        raise TypeError(
            f"path must be a path or a DataFrame, got {type(path).__name__}."
        )
    names = () if ch_names is None else tuple(map(str, ch_names))
    options = FileOptions(sfreq, names, check_unit(unit), stream)
    with mne.use_log_level(verbose):
        if isinstance(path, pd.DataFrame):
            inst = read_data_frame(path, options)
        else:
            inst = open_file(Path(path).expanduser(), options)
            is_fif = ".fif" in Path(path).suffixes  # its extras are the user's own
            if isinstance(inst, mne.io.BaseRaw) and not is_fif:
                set_fields_aside(inst)
        warn(*check_amplitude(inst))
    return inst


def open_file(path: Path, options: FileOptions) -> Recording:
    """Read a file, and turn any failure into a message that names it."""
    check_file(path)
    try:
        with unpacked(path) as plain:
            inst = _read(plain, options)
            if plain != path and isinstance(inst.load_data(), mne.io.BaseRaw):
                inst.filenames = [None] * len(inst.filenames)  # they are about to go
    except (ReadError, ModuleNotFoundError, Warning):
        raise
    except PermissionError as error:
        raise PermissionError(
            f"You may not read {error.filename or path}. Ask its owner for access, or "
            "close the program that has it open."
        ) from error
    except MemoryError as error:
        raise MemoryError(
            f"{path.name} does not fit into memory ({one_line(error)}). If the file is "
            "small, its header is damaged. Otherwise export a shorter part of it."
        ) from error
    except FileNotFoundError as error:
        raise FileNotFoundError(
            f"{path.name} needs another file, which is missing ({one_line(error)}). "
            "Put all files of the recording into one folder, with their original "
            "names."
        ) from error
    except Exception as error:  # the readers fail in many ways on a damaged file
        raise ReadError(
            f"Cannot read {path} ({one_line(error)[:300]}). Check that it is a "
            "complete recording, and that its name has the usual ending of its format."
        ) from error
    return inst


def _read(path: Path, options: FileOptions) -> Recording:
    """Read any format, and make the checks that all of them need."""
    suffix = Path(path.name.lower().removesuffix(".gz")).suffix
    read, takes = _READERS.get(suffix, (read_with_mne, ()))
    _check_options(path, options, takes)
    inst = read(path, options)
    own = inst.info["sfreq"]
    check_extent(len(inst.ch_names), own)
    if options.sfreq and not np.isclose(options.sfreq, own):
        raise ReadError(
            f"{path.name} was recorded at {own:g} Hz, not {options.sfreq:g} Hz. Leave "
            f"{option('sfreq')} out: it is for tables, and does not resample."
        )
    is_raw = isinstance(inst, mne.io.BaseRaw)
    if is_raw:  # a file that is cut short must fail here, not in the analysis
        if inst.n_times < 2:
            raise ReadError(f"{path.name} has no samples. Check that it is complete.")
        inst.get_data(start=inst.n_times - 2)
    if not (is_raw and inst.orig_format in ("short", "int") and not inst.preload):
        mark_missing(inst)
    check_header(path, inst)
    if options.unit and "unit" not in takes:
        _correct_unit(inst, suffix, options.unit)
    return inst


def _correct_unit(inst: Recording, suffix: str, unit: str) -> None:
    """Undo the factor of MNE's reader: most formats hold microvolts, and FIF volts."""
    usual = 1.0 if suffix == ".fif" else 1e-6
    channels = zip(inst.info["chs"], inst.get_channel_types(), strict=True)
    applied = {
        x["ch_name"]: x["range"] if suffix in (".vhdr", ".ahdr") else usual
        for x, kind in channels
        if kind in IN_VOLTS
    }
    to_volts(inst, dict.fromkeys(applied), unit, applied)


def _check_options(path: Path, options: FileOptions, takes: Sequence[str]) -> None:
    remedies = {
        "ch_names": (
            f"Rename its channels instead ({advise('rename', 'inst.rename_channels')})"
        ),
        "stream": "Leave it out, as this format holds one recording",
    }
    for name, remedy in remedies.items():
        if getattr(options, name) and name not in takes:
            raise ReadError(
                f"{option(name, '')} does not apply to {path.name}. {remedy}."
            )


# Each ending's reader, and the options that it takes.
_READERS: dict[
    str, tuple[Callable[[Path, FileOptions], Recording], tuple[str, ...]]
] = {
    **dict.fromkeys(
        (".csv", ".tsv", ".txt", ".tab"), (read_sample_table, ("ch_names", "unit"))
    ),
    **dict.fromkeys((".edf", ".bdf"), (read_edf, ("unit",))),
    **dict.fromkeys((".xdf", ".xdfz"), (read_xdf, ("ch_names", "unit", "stream"))),
    ".gdf": (read_gdf, ("unit",)),
    ".mat": (read_fieldtrip, ("unit", "stream")),
    ".cnt": (read_cnt, ()),
    ".set": (read_eeglab, ()),
}
