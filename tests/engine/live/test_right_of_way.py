import threading

import pytest

from kalidar.engine.live import right_of_way
from kalidar.engine.live.right_of_way import RightOfWay


def waits_after(silent_s, monkeypatch):
    now, waits = [100.0], []
    rule = RightOfWay(lambda: now[0])
    monkeypatch.setattr(rule._beaten, "wait", waits.append)
    if silent_s is not None:
        rule.beat()
        now[0] += silent_s
    rule.give_way()
    return waits


@pytest.mark.parametrize("silent_s", [None, 0.0, right_of_way.BEAT_S, 0.2, 60.0])
def test_nothing_waits_for_a_window_that_is_absent_on_time_or_stuck(silent_s, monkeypatch):
    assert waits_after(silent_s, monkeypatch) == []


def test_a_late_window_is_waited_for_but_not_for_long(monkeypatch):
    (wait_s,) = waits_after(0.05, monkeypatch)
    assert 0 < wait_s < 0.1


def test_the_next_beat_ends_the_wait(monkeypatch):
    monkeypatch.setattr(right_of_way, "_STUCK_S", 3600.0)
    times, has_looked = iter([0.0, 1.0, 2.0]), threading.Semaphore(0)
    rule = RightOfWay(lambda: has_looked.release() or next(times))
    rule.beat()
    waiter = threading.Thread(target=rule.give_way, daemon=True)
    waiter.start()
    for _ in range(2):
        has_looked.acquire()
    assert waiter.is_alive()
    rule.beat()
    waiter.join(120)
    assert not waiter.is_alive()
