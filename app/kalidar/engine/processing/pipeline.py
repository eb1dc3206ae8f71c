"""All of a plan's products, one profile at a time. Live work, replay and batch work all go through it."""

import logging
from collections.abc import Callable, Mapping
from typing import TypeVar

import numpy as np

from kalidar.correction.calibration.pairing import same_light
from kalidar.engine.processing.chain import Begun, Chain
from kalidar.engine.processing.clear_air_guide import guiding_channel
from kalidar.engine.processing.lending import NOTHING_YET, Loans, borrows, check_borrower
from kalidar.errors import InputError
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Flag
from kalidar.model.plan import Job, Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup
from kalidar.model.state import State, state_under

_Input = TypeVar("_Input")
_Output = TypeVar("_Output")
_log = logging.getLogger(__name__)


def check_plan(setup: Setup, plan: Plan) -> None:
    """Raise InputError, naming the product, if the plan cannot run on this set-up."""
    for job in plan.jobs:
        try:
            Chain(setup, plan, job)
            check_borrower(job, setup, plan)
        except InputError as error:
            raise InputError(f"{job.name}: {error}") from None


class Pipeline:
    """Never raises: a product that cannot be made is unanswered, with the reason, and the others go on."""

    def __init__(self, setup: Setup, plan: Plan) -> None:
        self.setup = setup
        self.plan = Plan()
        self._chains: dict[str, Chain | str] = {}  # or why there is none
        self._loans = Loans(setup)
        self.change_plan(plan)

    def change_plan(self, plan: Plan) -> None:
        """A product whose inputs and settings stay the same keeps its memory."""
        before, self.plan = self.plan, plan
        self._chains = {
            job.name: self._chains[job.name]
            if _unaffected(job, before, plan, self.setup)
            else self._build(job)
            for job in plan.jobs
        }

    def step(self, profile: Profile) -> dict[str, Estimate]:
        with np.errstate(all="ignore"):  # NaN is how "no answer" travels
            made = {job.name: self._step(job, profile) for job in self.plan.jobs if not borrows(job)}
            renewed = self._loans.renew(self.plan, made, profile.time_s)
            made |= {job.name: self._borrow(job, profile, renewed) for job in self.plan.jobs if borrows(job)}
            return {job.name: made[job.name] for job in self.plan.jobs}

    def begin(self, profile: Profile) -> dict[str, Begun]:
        """The first half of `step`. Another pipeline may do the second, unless a product borrows."""
        return {job.name: self._guarded(job, Chain.begin, profile) for job in self.plan.jobs}

    def finish(self, begun: Mapping[str, Begun]) -> dict[str, Estimate]:
        return {job.name: self._guarded(job, Chain.finish, begun[job.name]) for job in self.plan.jobs}

    def snapshot(self) -> State:
        chains = ((name, chain) for name, chain in self._chains.items() if isinstance(chain, Chain))
        own = {f"{name}.{key}": array for name, chain in chains for key, array in chain.snapshot().items()}
        return own | self._loans.snapshot()

    def restore(self, state: State) -> None:
        """Products of which the state says nothing start cold."""
        self._loans.restore(state)
        for job in self.plan.jobs:
            self._chains[job.name] = chain = self._build(job)
            if isinstance(chain, Chain) and (own := state_under(job.name, state)):
                try:
                    chain.restore(own)
                except Exception:
                    _log.exception(
                        "The stored state of %s does not fit this release; starting cold", job.name
                    )
                    self._chains[job.name] = self._build(job)

    def _build(self, job: Job) -> Chain | str:
        try:
            return Chain(self.setup, self.plan, self._loans.lent(job, self.plan))
        except InputError as error:
            return str(error)
        except Exception as error:
            _log.exception("%s could not be started", job.name)
            return f"it could not be started ({type(error).__name__}); the log file has the details"

    def _borrow(self, job: Job, profile: Profile, renewed: bool) -> Estimate:
        """A product that takes from a Raman result keeps its memory when that is renewed."""
        if renewed:
            before, after = self._chains[job.name], self._build(job)
            if isinstance(before, Chain) and isinstance(after, Chain):
                after.restore(before.snapshot())
            self._chains[job.name] = after
        estimate = self._step(job, profile)
        if estimate.has_answer and not self._loans.has_ratio_for(job, self.plan):
            estimate.notice = NOTHING_YET
        return estimate

    def _step(self, job: Job, profile: Profile) -> Estimate:
        return self._guarded(job, Chain.step, profile)

    def _guarded(
        self, job: Job, work: Callable[[Chain, _Input], _Output], given: _Input
    ) -> _Output | Estimate:
        chain = self._chains[job.name]
        if isinstance(chain, str):
            return Estimate.unanswered(1, Flag.NO_ANSWER, chain)
        try:
            with np.errstate(all="ignore"):  # NaN is how "no answer" travels
                return work(chain, given)
        except Exception as error:
            _log.exception("%s failed", job.name)
            self._chains[job.name] = self._build(job)
            notice = f"it failed ({type(error).__name__}) and was restarted; the log file has the details"
            return Estimate.unanswered(1, Flag.DIVERGED, notice)


def _unaffected(job: Job, before: Plan, after: Plan, setup: Setup) -> bool:
    def inputs(plan: Plan) -> object:
        corrections = [plan.corrections_for(job, name) for name in job.channels]
        own = [channel for channel in setup.channels if channel.id in job.channels]
        helpers = [same_light(setup, channel) for channel in own] + [
            guiding_channel(setup, each) for each in own
        ]
        others = [each.glue for each in corrections if each.glue] + [each.id for each in helpers if each]
        lenders = [each.name for each in plan.jobs if each.method == "raman"] if borrows(job) else []
        return (
            lenders,
            corrections,
            [plan.corrections.get(name) for name in others],
            plan.geometry,
            plan.sounding,
        )

    return job in before.jobs and inputs(before) == inputs(after)
