"""Nothing that a caller does to what a result returns changes the result."""

import inspect
import pickle
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
import xarray
from independent import delayed_chain
from numpy.testing import assert_array_equal, assert_equal

import mne_psi

HERE = Path(__file__).parent
FILES = {
    "DirectedConnectivity": ["1/psi", "1/psi_indices", "1/granger"],
    "WindowedConnectivity": ["3/windowed"],
    "MultipletConnectivity": ["1/expansion"],
    "Multiplet": ["1/multiplet"],
    "InteractingSources": ["2/sources"],
    "ClusterTest": ["3/clusters"],
    "TimeDelay": ["3/delay"],
    "Verdict": ["3/verdict"],
}
CLASSES = [x for x in mne_psi.__all__ if x[0].isupper()]
CALLS = {
    "at": [(0.5,)],
    "between": [(0, 1)],
    "flow": [("front-to-back",)],
    "get_data": [("raveled",), ("dense",)],
    "minus_baseline": [((None, None),)],
    "pair_flow": [("front-to-back",)],
    "results": [("psi",)],
    "term": [(0, 1)],
}
# These draw, write, refuse, need other data, or are mne-connectivity's for VAR models.
NO_VALUES = (
    *("plot", "save", "report", "rename_nodes", "append", "combine"),
    *("difference", "get_sources"),
    *("companion", "eigvals", "is_stable", "predict", "simulate"),
)
ABSENT = {  # what only some results of a class have
    "tests": "no table of tests",
    "one_way": "Only Granger",
    "at": "no windows",
    "net_flux": "needs all pairs",
    "flow": "needs all pairs",
    "between": "were not computed",
}


def group(estimator, **options):
    rng = np.random.default_rng(0)
    info = mne.create_info(["Fz", "Cz", "Pz"], 100.0, "eeg")
    people = (mne.EpochsArray(delayed_chain(rng, 12, 3), info) for _ in range(4))
    return mne_psi.group_statistics([estimator(x, 8, 20, **options) for x in people])


def examples(name, raw):
    if name in FILES:
        paths = (HERE / f"format_{x}.nc" for x in FILES[name])
        return list(map(mne_psi.read_connectivity, paths))
    if name == "Study":
        return [mne_psi.read_study(HERE.parent / "workflow/study/format_1")]
    raw.crop(0, 60)
    if name == "Analysis":
        with pytest.warns(RuntimeWarning):  # so that it holds a warning
            return [mne_psi.analyze(raw.crop(0, 30), 8, 13, measures="psi")]
    if name == "Estimate":
        psi = mne_psi.phase_slope_index(raw, 8, 13)
        return [psi.net_flux(), psi.flow("front-to-back")]
    if name == "ReferenceCheck":
        return [mne_psi.check_reference(raw, 8, 13)]
    if name == "SurrogateTest":
        psi = mne_psi.phase_slope_index(raw, 8, 13)
        null = np.random.default_rng(0).normal(size=(19, *psi.z.shape))
        return [mne_psi.SurrogateTest(psi, null)]
    groups = [
        group(mne_psi.phase_slope_index),
        group(mne_psi.windowed_phase_slope_index, step=1.0),
    ]
    return {"GroupResult": groups, "GroupEstimate": [x.pairs for x in groups]}[name]


def members(result):
    """Return the value of each public attribute, and what each method returns."""
    found = {}
    for name in dir(result):
        if name.startswith(("_", "attrs", "metadata", *NO_VALUES)):
            continue
        try:
            value = getattr(result, name)
            if inspect.ismethod(value):
                value = [value(*x) for x in CALLS.get(name, [()])]
            found[name] = value
        except (AttributeError, ValueError) as error:
            assert ABSENT.get(name, "no error") in str(error)
    return found


def plain(value):
    """Turn a value into lists and dicts that share nothing with it."""
    if isinstance(value, np.ndarray):
        return np.array(value)
    if isinstance(value, pd.DataFrame):
        return value.to_csv()
    if isinstance(value, xarray.DataArray):
        return plain([value.values, value.attrs, value.coords])
    if isinstance(value, xarray.Coordinates):
        return {name: plain([x.values, x.attrs]) for name, x in value.items()}
    if isinstance(value, dict):
        return {key: plain(x) for key, x in value.items()}
    if isinstance(value, list | tuple):
        return list(map(plain, value))
    return repr(value)


def spoil(value):
    """Overwrite everything in a value that can be changed in place."""
    if isinstance(value, np.ndarray):
        value[...] = value == 0  # fails if it is not writable
    elif isinstance(value, pd.DataFrame):
        for cell in value.to_numpy(object).flat:
            spoil(cell)
        if value.size:
            value.iloc[0, :] = value.iloc[-1, :]
        value["spoilt"] = 1
    elif isinstance(value, xarray.DataArray):
        spoil([value.values, value.attrs, value.coords])
    elif isinstance(value, xarray.Coordinates):
        value["spoilt"] = 1
    elif isinstance(value, mne.Info):
        spoil([x["loc"] for x in value["chs"]])
        mne.rename_channels(value, lambda name: f"{name}x")
        value["bads"].append(value.ch_names[0])
    elif isinstance(value, dict):
        spoil(list(value.values()))
        value.clear()
        value["spoilt"] = 1
    elif isinstance(value, list | tuple):
        for part in value:
            spoil(part)
        if isinstance(value, list):
            value[:] = ["spoilt"]
    elif type(value).__name__ in ("Estimate", "GroupEstimate"):
        spoil(members(value))


@pytest.mark.parametrize("name", CLASSES)
def test_every_member_is_the_callers_own(name, raw, tmp_path):
    for result in examples(name, raw):
        assert type(result).__name__ == name
        is_saved = name in FILES
        if is_saved:
            result.save(tmp_path / "before.nc", overwrite=True)
        first = members(result)
        before = plain(first)
        assert len(before) > (1 if name == "Study" else 3)
        spoil(first)
        spoil(members(result))  # what is computed once may differ at the second use
        assert_equal(plain(members(result)), before)
        if is_saved:
            result.save(tmp_path / "after.nc", overwrite=True)
            files = [(tmp_path / x).read_bytes() for x in ("before.nc", "after.nc")]
            assert files[0] == files[1]


def test_a_result_takes_labels_but_shares_none_with_the_epochs(rng):
    table = pd.DataFrame({"rt": rng.random(12), "keys": [[x] for x in range(12)]})
    info = mne.create_info(3, 100.0, "eeg")
    epochs = mne.EpochsArray(delayed_chain(rng, 12, 3), info, metadata=table.copy())
    psi = mne_psi.phase_slope_index(epochs)
    epochs.metadata["rt"] = 0.0
    assert_array_equal(psi.metadata["rt"], table["rt"])
    psi.metadata["block"], psi.attrs["participant"] = 1, "01"
    assert list(psi.metadata) == ["rt", "keys", "block"]
    assert psi.xarray.attrs["participant"] == "01"


def test_copies_and_pickles_keep_their_own_names_and_values(psi):
    z = psi.z
    for twin in (psi.copy(), pickle.loads(pickle.dumps(psi))):
        twin.rename_nodes({"Fz": "new"})
        assert twin.names == twin.info.ch_names == twin.xarray.attrs["node_names"]
        assert "new" in twin.names and "new" not in psi.names
        assert_array_equal(twin.z, z)
