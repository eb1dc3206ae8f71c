"""Each term of the budget is held against what really happens when that input is wrong by one sigma."""

from functools import cache

import numpy as np
import pytest

from kalidar.engine.processing.chain import Chain
from kalidar.model.budget import Cause
from kalidar.model.plan import Job, Plan
from kalidar.model.profile import Profile, Trace
from kalidar.model.setup import Channel, Mode, Setup
from tests.assessment.station import (
    MOLECULAR,
    RANGE_M,
    Faults,
    layered_sky,
    observe,
    overlap_full_at,
    retrieve,
    score,
    total_error,
)

PARTICLES = 2.5e-6 * (RANGE_M < 1500) + 1.2e-6 * np.exp(-0.5 * ((RANGE_M - 3300) / 300) ** 2)
SEEN = slice(30, 450)


def solved(signal, **settings):
    """Backscatter, extinction and the budget's shifts, for one noise-free profile."""
    setup = Setup((Channel("x", 532.0, Mode.RANGE_CORRECTED, RANGE_M),))
    corrections = {"overlap": 1, "overlap_uncertainty": "0:0.02,2000:0"}
    settings = {"average_range": 0, "lidar_ratio": 50, "lidar_ratio_uncertainty": 0.02} | settings
    job = Job(name="x", method="fernald", channels=("x",), settings=settings, corrections=corrections)
    chain = Chain(setup, Plan(jobs=(job,)), job)
    with np.errstate(all="ignore"):
        signals = chain.correct(Profile(0.0, {"x": Trace(signal)}))
        estimate = chain.retrieval.step(*signals)
        chain._stages["budget"].apply(signals, estimate)
    return estimate.per_gate["backscatter"], estimate.per_gate["extinction"], estimate.shifts


def lidar_equation(particles=PARTICLES, molecular=MOLECULAR, lidar_ratio=50.0):
    extinction = lidar_ratio * particles + 8.5 * molecular
    return (particles + molecular) * np.exp(-30 * (np.cumsum(extinction) - extinction / 2))


BACKWARD = {"reference": "7500:9000", "reference_uncertainty": 0.02}
FORWARD = {"calibration": 1.0, "calibration_uncertainty": 0.02}
WARMER = 1 + 0.03 * np.interp(RANGE_M, [0, 8000, 16000], [-1, 0, 2])
HAZE = 0.02 * MOLECULAR * (RANGE_M > 7400) * (RANGE_M < 9100)
OVERLAP = 1 + np.interp(RANGE_M, [0, 2000], [0.02, 0])


@pytest.mark.parametrize(
    ("cause", "settings", "signal"),
    [
        (Cause.LIDAR_RATIO, BACKWARD, lidar_equation(lidar_ratio=49)),
        (Cause.LIDAR_RATIO, FORWARD, lidar_equation(lidar_ratio=49)),
        (Cause.PARTICLES_IN_REFERENCE, BACKWARD, lidar_equation(PARTICLES + HAZE)),
        (Cause.SYSTEM_CONSTANT, FORWARD, 1.02 * lidar_equation()),
        (Cause.OVERLAP, BACKWARD, OVERLAP * lidar_equation()),
        (Cause.OVERLAP, FORWARD, OVERLAP * lidar_equation()),
        (Cause.MOLECULAR_AIR, BACKWARD, lidar_equation(molecular=WARMER * MOLECULAR)),
        (Cause.MOLECULAR_AIR, FORWARD, lidar_equation(molecular=WARMER * MOLECULAR)),
    ],
)
def test_a_shift_is_what_that_error_does(cause, settings, signal):
    right, _, shifts = solved(lidar_equation(), **settings)
    done, predicted = (solved(signal, **settings)[0] - right)[SEEN], shifts.backscatter[SEEN, cause]
    assert min(np.abs(done - sign * predicted).max() for sign in (1, -1)) < 0.1 * np.abs(done).max()


def test_the_extinction_also_carries_the_lidar_ratio_itself():
    _, right, shifts = solved(lidar_equation(), **BACKWARD)
    done = solved(lidar_equation(), **BACKWARD, lidar_ratio=51)[1] - right
    assert shifts.extinction[SEEN, Cause.LIDAR_RATIO] == pytest.approx(done[SEEN], abs=0.05 * done.max())


@cache
def through_four_faults():
    truth, counts = observe(
        layered_sky(3, 80), Faults(0.03, overlap_full_at(900), 0.04, 4e-9), 3, rate_hz=2e7
    )
    return truth, retrieve(counts)


def test_an_imperfect_lidar_gets_true_and_useful_errors():
    found = score(*through_four_faults()[::-1])
    assert (
        min(found["covered in aerosol"], found["covered in clear air"], found["optical depth covered"]) > 0.85
    )
    assert (found["answered"] > 0.9, found["answered in aerosol"] > 0.75) == (True, True)
    assert (found["error in aerosol"] < 0.12, found["error in clear air"] < 0.05) == (True, True)


def test_the_largest_cause_is_named_at_each_height():
    product = through_four_faults()[1]
    causes = product["error_cause"][-1]
    first = np.argmax(np.isfinite(product["backscatter"][-1]))
    assert (causes[first], causes[-1]) == (
        Cause.OVERLAP,
        Cause.NOISE,
    )


@pytest.mark.parametrize("method", ["fernald", "klett", "ekf-constant", "rom-forward", "rom-backward"])
def test_every_kind_of_elastic_method_has_a_budget(method):
    truth, counts = observe(layered_sky(0, 12), Faults(haze=0.04), rate_hz=4e7)
    product = retrieve(counts, method)
    answered = np.isfinite(product["backscatter"][-1])
    assert (product["backscatter_systematic"][-1][answered] > 0).all()
    trusted = (product["flags"][-1] & ~np.uint16(8) == 0)[20:90]
    sigmas = ((product["backscatter"][-1, :90] - truth[-1, :90]) / total_error(product)[-1, :90])[20:]
    assert np.sum(np.abs(sigmas[trusted]) > 3) < 7
