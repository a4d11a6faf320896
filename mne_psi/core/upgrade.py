"""The one place that knows how the result files of earlier releases differ."""

import numpy as np

from .._utils.arrays import Array
from .._utils.types import Json


def upgrade(header: Json, arrays: dict[str, Array]) -> None:
    """Fill in what an earlier release did not write, in place."""
    kind = header["kind"]
    if header.get("metadata"):
        header["metadata"].setdefault("levels", [])
    if kind in ("directed", "windowed"):
        header.setdefault("is_condensed", False)
        header.setdefault("extras", ["times"])  # only windows had no such list
    if kind == "windowed":
        made = header["parameters"]
        made.setdefault("window_duration", made.get("segment_duration"))
    if kind in ("expansion", "multiplet") and "estimator" not in header["parameters"]:
        header["parameters"] |= {"estimator": "gaussian", "shifted": "whole recording"}
    if kind == "expansion":
        arrays.setdefault("shared_amplitude", np.ones(1))
    if (
        kind == "multiplet"
        and header["search"]["stop_reason"] == "seed not significant"
    ):
        header["search"]["n_members"] = 0  # the seed counted as two members
