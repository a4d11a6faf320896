"""Real recordings whose direction is known give what the manual publishes."""

from pathlib import Path

import pandas as pd
import pytest

from experiments.known_direction import RECORDINGS, delay_rows, tally

MEASURED = Path(__file__).parents[1] / "doc" / "measured"


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", [x for x in RECORDINGS if "pieces" not in x])
def test_the_direction_is_found_as_published(data_dir, name):
    found = tally(RECORDINGS[name](data_dir))
    published = pd.read_csv(MEASURED / "known_direction.csv", index_col=0)
    assert found == published.loc[name].to_dict()
    right, wrong, _ = map(int, found["PSI"].split(" / "))
    if "target" not in name:  # that lead is too short for the scalp, as the manual says
        assert right > wrong and (wrong > 0) == ("monopolar" in name)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_the_delays_are_those_that_were_measured_otherwise(data_dir):
    table = pd.DataFrame(delay_rows(data_dir)).set_index("Pair")
    published = pd.read_csv(MEASURED / "known_delays.csv", index_col=0, na_filter=False)
    assert table.to_dict() == published.to_dict()
    for name in ("Squares → button", "Along a muscle, bipolar"):
        ours, theirs = (float(x.split()[0]) for x in table.loc[name].iloc[1:])
        assert ours == pytest.approx(theirs, rel=0.07)
