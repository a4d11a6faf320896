"""Writing small recordings as other programs do."""

import ctypes
import os
import shutil
import struct
from contextlib import suppress

import edfio
import numpy as np
import pytest
from scipy.io import savemat

from mne_psi.workflow.running import run_steps
from mne_psi.workflow.settings import Settings
from mne_psi.workflow.steps._01_read import repaired


def edf_signals(names, microvolts, sfreq=100, unit="uV", **more):
    return [
        edfio.EdfSignal(x, sfreq, label=name, physical_dimension=unit, **more)
        for name, x in zip(names, microvolts, strict=True)
    ]


def write_edf(path, signals, **more):
    edfio.Edf(signals, **more).write(path)
    return path


def write_paused_edf(path, signals, starts, notes):
    """Start each 1 s record at its clock time, with notes as {record: bytes}."""
    room = [edfio.EdfAnnotation(0, None, "x" * 60)]
    content = bytearray(edfio.Edf(signals, annotations=room).to_bytes())
    content[192:197] = b"EDF+D"
    count = int(content[252:256])
    sizes = [2 * int(content[256 + 216 * count + 8 * i :][:8]) for i in range(count)]
    for record, start in enumerate(starts):
        end = 256 * (count + 1) + (record + 1) * sum(sizes)
        text = b"+%g\x14\x14\0" % start + notes.get(record, b"")
        content[end - sizes[-1] : end] = text.ljust(sizes[-1], b"\0")
    path.write_bytes(content)
    return path


def write_xdf(path, *streams):
    """Each stream is (name, type, rate, labels, stamps, rows of samples or texts)."""

    def chunk(tag, body):
        return struct.pack("<BIH", 4, len(body) + 2, tag) + body

    content = b"XDF:" + chunk(1, b"<info><version>1.0</version></info>")
    for number, (name, kind, rate, labels, stamps, rows) in enumerate(streams, 1):
        is_text = isinstance(rows[0], bytes)
        channels = "".join(
            f"<channel><label>{x}</label><unit>microvolts</unit>"
            f"<type>{'Trigger' if x == 'TRG' else kind}</type></channel>"
            for x in labels
        )
        header = (
            f"<info><name>{name}</name><type>{kind}</type><nominal_srate>{rate}"
            f"</nominal_srate><channel_count>{len(labels)}</channel_count>"
            f"<channel_format>{'string' if is_text else 'double64'}</channel_format>"
            f"<desc><channels>{channels}</channels></desc></info>"
        )
        body = struct.pack("<IBI", number, 4, len(stamps))
        for stamp, row in zip(stamps, rows, strict=True):
            body += struct.pack("<Bd", 8, stamp)
            body += (
                bytes([1, len(row)]) + row
                if is_text
                else np.array(row, float).tobytes()
            )
        content += chunk(2, struct.pack("<I", number) + header.encode())
        content += chunk(3, body) + chunk(4, struct.pack("<Idd", number, 0, 0))
    path.write_bytes(content)
    return path


def cells(items):
    array = np.empty(len(items), object)
    for index, item in enumerate(items):
        array[index] = item
    return array


def fieldtrip_data(names, trials, first_times, sfreq=100, **more):
    times = [
        y + np.arange(x.shape[1]) / sfreq
        for x, y in zip(trials, first_times, strict=True)
    ]
    return dict(label=cells(names), trial=cells(trials), time=cells(times), **more)


def write_fieldtrip(path, *arguments, **more):
    savemat(path, {"data": fieldtrip_data(*arguments, **more)})
    return path


def write_gdf(path, names, microvolts, events, unit="uV", version=1, sfreq=100):
    """Events are (sample, code, length); NaN is written as the lowest value."""
    n, seconds = len(names), microvolts.shape[1] // sfreq
    head = bytearray(256)
    head[:8] = b"GDF 1.25" if version == 1 else b"GDF 2.20"
    head[8:11] = b"X X"
    if version == 1:
        head[168:192] = b"2001010110000000" + struct.pack("<q", 256 * (n + 1))
    else:
        struct.pack_into("<H", head, 184, n + 1)
    struct.pack_into("<qIII", head, 236, seconds, 1, 1, n)
    head += b"".join(x.encode().ljust(16) for x in names) + b" " * 80 * n
    if version == 1:
        head += unit.encode("latin-1").ljust(8) * n
    else:
        head += b" " * 6 * n + struct.pack("<H", {"uV": 4275, "": 0}[unit]) * n
    digital = "<q" if version == 1 else "<d"
    for field in (("<d", -500), ("<d", 500), (digital, -32767), (digital, 32767)):
        head += struct.pack(*field) * n
    head += bytes(80 * n) + struct.pack("<i", sfreq) * n + struct.pack("<i", 3) * n
    digits = np.nan_to_num(np.rint(microvolts * 32767 / 500), nan=-32767).astype("<i2")
    at, code, length = np.array(events, "<u4").T
    counts = (sfreq, "<I", len(at)) if version == 1 else (len(at), "<f", sfreq)
    table = b"\3" + counts[0].to_bytes(3, "little") + struct.pack(*counts[1:])
    table += (at + 1).tobytes() + code.astype("<u2").tobytes() + bytes(2 * len(at))
    records = digits.reshape(n, seconds, sfreq).swapaxes(0, 1).tobytes()
    path.write_bytes(head + bytes(32 * n) + records + table + length.tobytes())
    return path


def write_curry(path, names, millimetres, microvolts, sfreq, landmarks):
    """Write continuous EEG; the landmarks are {name: position}."""
    header = dict(NumSamples=microvolts.shape[1], NumTrials=1, NumChannels=len(names))
    header |= dict(SampleFreqHz=sfreq, SampleTimeUsec=1e6 / sfreq, TriggerOffsetUsec=0)
    header |= dict(DataFormat="FLOAT", DataByteOrder="INTEL", DataSampOrder="SAMP")
    header |= {
        f"Start{x}": 1 for x in ("Month", "Day", "Hour", "Min", "Sec", "Millisec")
    }
    header |= dict(StartYear=2020, AmplifierInfo="none")
    device = dict(DataUnit="uV", NumChanThisGroup=len(names))
    lines = []
    for key, fields in (("DATA_PARAMETERS", header), ("DEVICE_PARAMETERS", device)):
        lines += [f"{key} START", *(f" {x} = {y}" for x, y in fields.items())]
        lines += [f"{key} END", ""]
    lists = dict(LABELS=names, SENSORS=millimetres, IMPEDANCE_VALUES=[[1] * len(names)])
    if landmarks:
        lists |= dict(LANDMARKS=landmarks.values(), LM_REMARKS=landmarks)
    for key, rows in lists.items():
        lines += [f"{key} START", f"{key} END", "", f"{key} START_LIST"]
        lines += [" ".join(map(str, np.atleast_1d(row))) for row in rows]
        lines += [f"{key} END_LIST", ""]
    path.with_suffix(".cdt.dpa").write_text("\n".join(lines))
    microvolts.T.astype("<f4").tofile(path)
    return path


def eeglab_points(names, points, **more):
    columns = {"labels": names, **dict(zip("XYZ", points.T, strict=True)), **more}
    return np.rec.fromarrays(list(columns.values()), names=list(columns))


def write_eeglab(path, names, points, microvolts, **chaninfo):
    count = microvolts.shape[1]
    content = dict(data=microvolts, nbchan=len(names), pnts=count, trials=1, event=[])
    content |= dict(srate=100.0, xmin=0.0, xmax=(count - 1) / 100)
    content |= dict(chanlocs=eeglab_points(names, points))
    content |= dict(chaninfo={"nosedir": "+X"} | chaninfo)
    savemat(path, {"EEG": content}, appendmat=False)


def as_file(raw, **given):
    """Take a recording through the steps of the command, without writing anything."""
    settings = Settings(dict(band=(8, 13), measures="psi") | given)
    return run_steps(lambda: repaired(raw.copy(), settings), settings)


def copy_folder(source, target):
    """Copy with the files' times; Wine lacks the call that shutil.copy2 makes."""

    def copy(old, new):
        shutil.copystat(old, shutil.copyfile(old, new))

    return shutil.copytree(source, target, copy_function=copy)


def not_under_wine(reason):
    is_wine = os.name == "nt" and hasattr(ctypes.windll.ntdll, "wine_get_version")
    return pytest.mark.skipif(is_wine, reason=f"Under Wine, {reason}.")


def dangling_link(path):
    """Leave a link without content, as DataLad does."""
    with suppress(OSError):
        path.symlink_to("../.git/annex/objects/aa/bb/x")
    if not path.is_symlink():
        pytest.skip("This system does not let us make symbolic links.")
