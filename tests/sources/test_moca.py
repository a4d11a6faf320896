import json

import numpy as np
import pytest

from mne_psi.sources.inverse_math import Inverse


@pytest.mark.parametrize("case", range(2))
def test_moca_equals_the_authors_routine(data_dir, monkeypatch, case):
    expected = json.loads((data_dir / "expected/moca.json").read_text("utf-8"))[case]
    fields, theirs = np.array(expected["fields"]), np.array(expected["demixing"])
    # With the fields as the inverse of two sensors, the patterns are the demixing.
    monkeypatch.setattr(Inverse, "eloreta", fields)
    ours = Inverse(fields.swapaxes(1, 2), np.zeros((len(fields), 3))).moca(np.eye(2)).T

    def in_order(rows):
        rows = rows / rows[:, :1]  # each source's sign and scale are free
        return rows[np.argsort(rows[:, 1])]

    np.testing.assert_allclose(in_order(ours), in_order(theirs), rtol=1e-9)
