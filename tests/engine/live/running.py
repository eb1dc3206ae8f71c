import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from kalidar.engine.live.engine import LiveEngine


@contextmanager
def running(destination, plan, listeners=()):
    """An engine on a thread of its own. What `run` raises comes out at the end of the block."""
    engine = LiveEngine(destination, plan, listeners)
    with ThreadPoolExecutor(1) as pool:
        run = pool.submit(engine.run)
        try:
            yield engine
        finally:
            engine.stop(patience_s=200)
        run.result()


def wait_until(condition, patience_s=120):
    deadline_s = time.monotonic() + patience_s
    while not condition():
        assert time.monotonic() < deadline_s, "it did not happen"
        time.sleep(0.005)


def save(engine, setup, profiles):
    """Submit them, and wait until they are on disk."""
    total = engine.status().saved + len(profiles)
    for profile in profiles:
        engine.submit(setup, profile)
    wait_until(lambda: engine.status().saved >= total)


def alarms_of(engine):
    return {alarm.source: alarm.message for alarm in engine.status().alarms}
