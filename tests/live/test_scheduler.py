import threading
import time
from concurrent.futures import ThreadPoolExecutor

from bci_stream.live.pipeline import scheduler
from tests.live.rig import PATIENCE_S


def test_only_one_is_at_work_at_a_time(monkeypatch):
    monkeypatch.setattr(scheduler, "LONGEST_TURN_S", PATIENCE_S)
    shared, at_work = scheduler.DecodeScheduler(), set()

    def work(number):
        with shared.take():
            at_work.add(number)
            time.sleep(0.002)
            company = len(at_work)
            at_work.remove(number)
        return company

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(work, range(40))) == {1}


def test_others_go_on_in_turn_beside_one_that_hangs(monkeypatch):
    shared, third_began = scheduler.DecodeScheduler(), threading.Event()

    def third():
        with shared.take():
            third_began.set()

    hanging = shared.take()
    hanging.__enter__()
    monkeypatch.setattr(scheduler, "LONGEST_TURN_S", PATIENCE_S)
    with shared.take():
        threading.Thread(target=third, daemon=True).start()
        hanging.__exit__(None, None, None)  # its end is not the end of this turn
        assert not third_began.wait(0.1)
    assert third_began.wait(PATIENCE_S / 2)


def test_a_headset_that_floods_lets_another_in(monkeypatch):
    monkeypatch.setattr(scheduler, "LONGEST_TURN_S", PATIENCE_S)
    shared, other_had_its_turn = scheduler.DecodeScheduler(), threading.Event()

    def other():
        with shared.take():
            other_had_its_turn.set()

    with shared.take():
        threading.Thread(target=other, daemon=True).start()
    for _ in range(200):
        with shared.take():
            if other_had_its_turn.wait(0.01):
                break
    assert other_had_its_turn.is_set()
