import pytest
from datasets import QUICK, bids, write

import mne_psi


@pytest.fixture(scope="session")
def recording_folder(_resting, tmp_path_factory):
    """The files of one recording, with every default measure and its figures."""
    folder = tmp_path_factory.mktemp("recording")
    mne_psi.analyze(_resting).save(folder, figures="svg")
    return folder


@pytest.fixture(scope="session")
def study_folders(tmp_path_factory):
    """A dataset of four people, and its derivative after the group level."""
    root, out = (tmp_path_factory.mktemp(name) for name in ("study", "derivative"))
    for seed in range(4):
        write(root, f"0{seed}", seed)
    table = "".join(f"sub-0{n}\t{'ab'[n % 2]}\n" for n in range(4))
    (root / "participants.tsv").write_text(f"participant_id\tarm\n{table}")
    assert bids(root, out, "participant", *QUICK) == 0
    assert bids(root, out, "group", "--contrast", "arm", "--figures", "svg") == 0
    return root, out
