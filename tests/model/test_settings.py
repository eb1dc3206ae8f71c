import numpy as np
import pytest

from kalidar.errors import InputError
from kalidar.model.corrections import Corrections
from kalidar.model.plan import Job, Plan
from kalidar.model.settings import Curve, Interval, Settings, setting


class Example(Settings):
    reference: Interval | None = setting(None, "Window", unit="m")
    lidar_ratio: Curve = setting(Curve.of(50), "Ratio", unit="sr")
    cells: int = setting(2, "Cells", ge=1)


def test_text_becomes_typed_values():
    parsed = Example.parse({"reference": "7500:9000", "lidar_ratio": "0:50,1000:30", "cells": "4"})
    assert (parsed.reference, parsed.cells) == ((7500, 9000), 4)
    assert parsed.lidar_ratio.at(np.array([500.0, 2000.0])) == pytest.approx([40, 30])
    assert Example.parse({"reference": "auto"}).reference is None


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"referense": "1:2"}, "did you mean 'reference'"),
        ({"reference": "9000:7500"}, "LOW < HIGH"),
        ({"reference": "7500"}, "such as 7500:9000"),
        ({"cells": "0"}, "cells=0: should be greater than or equal to 1"),
        ({"lidar_ratio": "nan"}, "finite"),
        ({"lidar_ratio": "fifty"}, "should be a number"),
    ],
)
def test_a_bad_value_is_explained(values, words):
    with pytest.raises(InputError, match=words):
        Example.parse(values)


def test_a_plan_survives_json_and_a_job_can_override_a_correction():
    job = Job(name="a", method="fernald", channels=("BC0",), corrections={"background": 5})
    plan = Plan(jobs=(job,), corrections={"BC0": Corrections.parse({"overlap": "0:0,300:1"})})
    assert Plan.model_validate_json(plan.model_dump_json()) == plan
    merged = plan.corrections_for(job, "BC0")
    assert (merged.background, str(merged.overlap)) == (5, "0:0,300:1")
