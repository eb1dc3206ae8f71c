"""Hands the last Raman result's lidar ratio and overlap to the elastic products that ask for them."""

import math
from collections.abc import Mapping

from kalidar.correction.calibration.pairing import same_light
from kalidar.errors import InputError
from kalidar.model.arrays import Floats
from kalidar.model.estimate import Estimate
from kalidar.model.plan import Job, Plan
from kalidar.model.setup import Setup
from kalidar.model.state import State, Stateful, state_under
from kalidar.retrieval.raman import loan
from kalidar.retrieval.registry import find_method

NOTHING_YET = "no Raman result has measured the lidar ratio yet, so this product's own serves"
_PREFIX = "#loan"  # no product can have this name
_RENEWAL_S, _AGEING_S = 300.0, 3600.0
_CHANGE, _CHANGE_S = 0.2, 12 * 3600.0  # by this share the lidar ratio comes to differ within this time


def borrows(job: Job) -> bool:
    return bool(job.settings.get("from_raman"))


def lender_of(job: Job, setup: Setup, plan: Plan) -> Job:
    wavelength_nm = setup.channel(job.channels[0]).wavelength_nm
    for other in (each for each in plan.jobs if each.method == "raman"):
        if abs(setup.channel(other.channels[0]).wavelength_nm - wavelength_nm) < 0.6:
            return other
    raise InputError(
        f"from_raman needs a product of the method raman at {wavelength_nm:g} nm beside this one"
    )


def check_borrower(job: Job, setup: Setup, plan: Plan) -> None:
    if borrows(job):
        lender = lender_of(job, setup, plan)
        if job.smooth or lender.smooth:
            raise InputError("from_raman cannot be smoothed; give a Raman session as lidar_ratio and overlap")


class _Loan(Stateful):
    """It is renewed seldom, because each renewal rebuilds the products that borrow."""

    carried = ("ratio", "overlap", "_results", "_measured_s", "_renewed_s")

    def __init__(self) -> None:
        self.ratio: Floats | None = None
        self.overlap: Floats | None = None
        self._results, self._measured_s, self._renewed_s = 0, 0.0, 0.0

    @property
    def ratio_uncertainty(self) -> float:
        assert self.ratio is not None
        age_s = abs(self._renewed_s - self._measured_s)
        change = _CHANGE * math.sqrt(age_s / _CHANGE_S) if age_s < _CHANGE_S else _CHANGE
        return math.hypot(self.ratio[2, 0], change)

    def renew(self, range_m: Floats, estimate: Estimate, time_s: float) -> bool:
        """Whether anything has changed."""
        time_s = time_s if math.isfinite(time_s) else self._renewed_s + _RENEWAL_S / 10
        waited_s, measured = abs(time_s - self._renewed_s), False
        if estimate.has_answer:
            self._results += 1
            if waited_s >= _RENEWAL_S or self._results & (self._results - 1) == 0:
                if (
                    ratio := loan.measured_lidar_ratio(range_m, estimate.per_gate, estimate.flags)
                ) is not None:
                    self.ratio, self._measured_s, measured = ratio, time_s, True
                if (overlap := loan.measured_overlap(range_m, estimate.per_gate, estimate.flags)) is not None:
                    self.overlap, measured = overlap, True
        renewed = measured or (self.ratio is not None and waited_s >= _AGEING_S)
        self._renewed_s = time_s if renewed else self._renewed_s
        return renewed


class Loans:
    """They are kept by the Raman product's name, and so outlast a change of any product's settings."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._loans: dict[str, _Loan] = {}

    def lent(self, job: Job, plan: Plan) -> Job:
        """The job as it is to be run. A given overlap stays, and so does that of another telescope."""
        if not borrows(job):
            return job
        lender, channel = lender_of(job, self._setup, plan), self._setup.channel(job.channels[0])
        settings, corrections = dict(job.settings), dict(job.corrections)
        held = self._loans.get(lender.name) or _Loan()
        if held.ratio is not None:
            own = dict(find_method(job.method).load().settings_type.parse(settings))
            settings["lidar_ratio"] = loan.lidar_ratio_curve(held.ratio, own["lidar_ratio"])
            if "lidar_ratio_uncertainty" in own:
                settings["lidar_ratio_uncertainty"] = held.ratio_uncertainty
        partner = same_light(self._setup, channel)
        shares_telescope = lender.channels[0] in (channel.id, partner and partner.id)
        if (
            held.overlap is not None
            and shares_telescope
            and not plan.corrections_for(job, channel.id).overlap
        ):
            corrections |= loan.overlap_curves(held.overlap)
        return job.model_copy(update={"settings": settings, "corrections": corrections})

    def renew(self, plan: Plan, estimates: Mapping[str, Estimate], time_s: float) -> bool:
        """Take one profile's results. Whether the borrowers need rebuilding."""
        renewed = False
        for job in (each for each in plan.jobs if each.method == "raman" and each.name in estimates):
            if estimates[job.name].has_answer or job.name in self._loans:
                range_m = self._setup.channel(job.channels[0]).range_m
                renewed |= self._loans.setdefault(job.name, _Loan()).renew(
                    range_m, estimates[job.name], time_s
                )
        return renewed

    def has_ratio_for(self, job: Job, plan: Plan) -> bool:
        try:
            held = self._loans.get(lender_of(job, self._setup, plan).name)
        except InputError:
            return False
        return held is not None and held.ratio is not None

    def snapshot(self) -> State:
        loans = self._loans.items()
        return {
            f"{_PREFIX}.{name}.{key}": each for name, held in loans for key, each in held.snapshot().items()
        }

    def restore(self, state: State) -> None:
        own = state_under(_PREFIX, state)
        self._loans = {key.partition(".")[0]: _Loan() for key in own}
        for name, held in self._loans.items():
            held.restore(state_under(name, own))
