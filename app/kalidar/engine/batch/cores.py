"""Takes a stream of profiles through a pipeline, on one core or on two, with the same result.

A filter's profiles depend on one another, so they cannot be shared out. The work on each can: a helper
process corrects and retrieves one block of profiles while this one assesses and stores the block before.
"""

import os
import pickle
import signal
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from multiprocessing import get_context
from typing import Any, NamedTuple

from kalidar.engine.processing.lending import borrows
from kalidar.engine.processing.pipeline import Pipeline
from kalidar.errors import KalidarError
from kalidar.log_file import start_logging
from kalidar.model.estimate import Estimate
from kalidar.model.plan import Plan, Stage
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup

_BLOCK = 8  # profiles
_FEWEST_PROFILES = 2000  # fewer are done before a helper would have paid for its start


class Step(NamedTuple):
    row: int
    profile: Profile
    entering: list[Stage]  # those that come into force with it


Results = Iterator[tuple[int, dict[str, Estimate]]]


def is_worth_a_helper(profiles: int, stages: Iterable[Stage]) -> bool:
    """A product that borrows from another waits for all of that one's stages, so it stays on one core."""
    jobs = [job for stage in stages for job in stage.plan.jobs]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return cores > 1 and profiles >= _FEWEST_PROFILES and bool(jobs) and not any(map(borrows, jobs))


def on_one_core(setup: Setup, steps: Iterable[Step]) -> Results:
    pipeline = Pipeline(setup, Plan())
    for step in steps:
        yield step.row, _ready_for(step, pipeline).step(step.profile)


def on_two_cores(setup: Setup, steps: Iterable[Step]) -> Results:
    """The helper imports the program's main module, so a user's script must not get here."""
    pipeline, remaining = Pipeline(setup, Plan()), iter(steps)
    with _helper(setup) as (send, receive):
        send(block := list(islice(remaining, _BLOCK)))
        while block:
            following = list(islice(remaining, _BLOCK))
            answer = receive()
            send(following)
            for step, begun in zip(block, pickle.loads(answer), strict=True):
                yield step.row, _ready_for(step, pipeline).finish(begun)
            block = following


def _ready_for(step: Step, pipeline: Pipeline) -> Pipeline:
    for stage in step.entering:
        pipeline.change_plan(stage.plan)
        if stage.state is not None:
            pipeline.restore(stage.state)
    return pipeline


@contextmanager
def _helper(setup: Setup) -> Iterator[tuple[Any, Any]]:
    context = get_context("spawn")
    own_end, other_end = context.Pipe()
    helper = context.Process(target=_help, args=(other_end,), daemon=True)
    helper.start()
    other_end.close()
    try:
        own_end.send(setup)
        yield own_end.send, own_end.recv_bytes
    except (EOFError, ConnectionError) as error:
        raise KalidarError("the process on the second core was killed; --jobs 1 does without it") from error
    finally:
        own_end.close()
        helper.kill()
        helper.join()


def _help(connection: Any) -> None:
    """It ends when the other end closes, as it does if that process dies."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    start_logging()
    with suppress(EOFError, ConnectionError):
        pipeline = Pipeline(connection.recv(), Plan())
        while block := connection.recv():
            begun = [_ready_for(step, pipeline).begin(step.profile) for step in block]
            connection.send_bytes(pickle.dumps(begun, pickle.HIGHEST_PROTOCOL))
