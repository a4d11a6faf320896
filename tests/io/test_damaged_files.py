"""Any damaged file gives a result, or an error of ours that names a remedy."""

import tracemalloc
import warnings

import edfio
import numpy as np
import pandas as pd
import pytest
from files import edf_signals, fieldtrip_data, write_gdf, write_paused_edf
from scipy.io import savemat

from mne_psi import read_recording
from mne_psi._utils.spans import good_stretches
from mne_psi.io.file_checks import ReadError
from mne_psi.io.montages import read_montage
from mne_psi.io.text_tables import read_table

NAMES = ["Fz", "Cz", "Pz"]
SAMPLES = np.random.default_rng(0).normal(0, 20, (3, 300)).round(2)
N_COPIES, MOST_BYTES = 25, 50e6
WORDS = [
    *(b"", b"0", b"-1", b"99999999", b"1e-9", b"1e308", b"nan", b"inf", b"x"),
    *(b'"', b",", b";", b"\t", b"\n", b"\0", b"\xff", b" " * 8, b"\xff\xff\xff\x7f"),
]
VALUES = [[], 0, -1, 1e300, np.nan, "x", np.ones((2, 7)), np.ones(3), {"x": 1}]


def damaged(content, rng, reach):
    """Overwrite, insert or cut off, mostly where the header is."""
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        word, kind = WORDS[rng.integers(len(WORDS))], rng.random()
        at = (
            4 * rng.integers(reach // 4)
            if kind < 0.8
            else rng.integers(len(content) + 1)
        )
        if kind < 0.6:
            content[at : at + 8] = word.ljust(8) if kind < 0.4 else word
        elif kind < 0.9:
            content[at : at + len(word)] = word
        else:
            del content[at:]
    return bytes(content)


def recording(path):
    inst = read_recording(path)
    assert 0 < inst.info["sfreq"] <= 1e6
    eeg = [x for x in inst.ch_names if x in NAMES and x not in inst.info["bads"]]
    if eeg and not hasattr(inst, "events"):
        for start, stop in good_stretches(inst):
            assert np.isfinite(inst.get_data(eeg, start, stop)).all()


def montage(path):
    places = read_montage(path).get_positions()["ch_pos"]
    assert not np.isinf(list(places.values())).any()  # NaN means no position


def check(read, path):
    tracemalloc.start()
    try:
        with warnings.catch_warnings(action="ignore"):
            read(path)
    except ReadError as error:
        assert str(error).endswith(".")
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < MOST_BYTES


def sound_file(path):
    if path.suffix == ".csv":
        table = pd.DataFrame(SAMPLES.T[:60], np.arange(60) / 100, NAMES).assign(
            marker=0
        )
        table.to_csv(path, index_label="time")
    elif path.suffix == ".edf":
        write_paused_edf(path, edf_signals(NAMES, SAMPLES), [0, 1, 9], {})
    elif path.suffix == ".bdf":
        rows = zip(["Fz", "Cz", "Status"], SAMPLES, strict=True)
        edfio.Bdf([edfio.BdfSignal(y, 100, label=x) for x, y in rows]).write(path)
    elif path.suffix == ".gdf":
        write_gdf(path, NAMES, SAMPLES, [(100, 0x7FFE, 0)])
    else:
        rows = [
            "Fz 0 7 7",
            "Cz 0 0 9",
            "Pz 0 -7 7",
            "Nz 0 9 0",
            "LPA -8 0 0",
            "RPA 8 0 0",
        ]
        header = ["name x y z"] * (path.suffix == ".tsv")
        path.write_text("\n".join(header + rows).replace(" ", "\t"))
    return path.read_bytes()


@pytest.mark.parametrize(
    ("name", "read"),
    [
        *((f"a.{x}", recording) for x in ("csv", "edf", "bdf", "gdf")),
        *((f"a.{x}", montage) for x in ("tsv", "txt", "sfp")),
        ("b.tsv", lambda path: read_table(path, ["name", "x"])),
    ],
)
def test_damaged_bytes(tmp_path, rng, name, read):
    content = sound_file(path := tmp_path / name)
    with warnings.catch_warnings(action="ignore"):
        read(path)
    reach = min(len(content), 1280 if name.endswith("df") else 100)
    for _ in range(N_COPIES):
        path.write_bytes(damaged(content, rng, reach))
        check(read, path)


def test_damaged_fieldtrip_structures(tmp_path, rng):
    def places(node):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield node, key
            if isinstance(node[key], dict) or getattr(node[key], "dtype", 0) == "O":
                yield from places(node[key])

    for _ in range(N_COPIES):
        data = fieldtrip_data(
            NAMES,
            np.split(SAMPLES, 3, axis=1),
            [0, 0, 0],
            fsample=100,
            sampleinfo=[[1, 100], [101, 200], [201, 300]],
            trialinfo=[[1], [2], [1]],
            cfg={"artfctdef": {"visual": {"artifact": [[5, 9]]}}},
            elec={"label": np.array(NAMES, object), "chanpos": 9 * np.eye(3)},
        )
        found = list(places(data))
        node, key = found[rng.integers(len(found))]
        node[key] = VALUES[rng.integers(len(VALUES))]
        savemat(tmp_path / "a.mat", {"data": data})
        check(recording, tmp_path / "a.mat")
