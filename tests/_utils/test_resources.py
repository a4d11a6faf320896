import threading

import pytest
from threadpoolctl import threadpool_info

from mne_psi._utils import resources
from mne_psi._utils.resources import Runner


@pytest.mark.parametrize("n_threads", [1, 2])
def test_an_interrupt_drops_the_remaining_blocks(n_threads):
    started = []

    def work(block):
        started.append(block)
        if block == 1:
            raise KeyboardInterrupt
        threading.Event().wait(0.01)

    with pytest.raises(KeyboardInterrupt):
        Runner(n_threads).map(work, range(1000), "Blocks")
    assert len(started) < 1000


def test_blocks_keep_their_order_and_blas_stays_single():
    def work(block):
        pools = (x for x in threadpool_info() if x["user_api"] == "blas")
        return block, {pool["num_threads"] for pool in pools}

    assert Runner(2).map(work, range(4), "Blocks") == [(x, {1}) for x in range(4)]


@pytest.mark.parametrize("shown", [True, False])
def test_long_work_shows_progress(monkeypatch, capsys, shown):
    monkeypatch.setattr(resources, "_SECONDS_BEFORE_PROGRESS", 0)
    Runner(show_progress=shown).map(abs, range(3), "Jackknife")
    assert ("Jackknife" in capsys.readouterr().err) == shown


@pytest.mark.parametrize(
    ("n_threads", "n_items", "largest", "sizes"),
    [
        (1, 10, 9, [5, 5]),
        (2, 10, 100, [5, 5]),
        (2, 11, 4, [3, 3, 3, 2]),
        (8, 3, 100, [1, 1, 1]),
        (1, 2, 0, [1, 1]),
    ],
)
def test_blocks_are_shared_evenly(n_threads, n_items, largest, sizes):
    blocks = Runner(n_threads).blocks(n_items, largest)
    assert [block.stop - block.start for block in blocks] == sizes
