"""What is done to every estimate after its retrieval, in order."""

from collections.abc import Callable
from typing import Any

from kalidar.assessment.budget import Budget
from kalidar.assessment.cross_check import CrossCheck
from kalidar.assessment.plausibility import Plausibility
from kalidar.features.finder import FeatureFinder
from kalidar.features.optical_depth import OpticalDepth
from kalidar.model.estimate import EstimateStage
from kalidar.retrieval.base import Retrieval
from kalidar.retrieval.inputs import ELASTIC
from kalidar.retrieval.registry import Method


def stages_for(method: Method, retrieval: Retrieval[Any]) -> dict[str, EstimateStage]:
    """By the name under which a session stores the stage's memory. They look along the first input's beam."""
    backscatter, elastic = "backscatter" in method.quantities, method.inputs is ELASTIC
    averaged = getattr(retrieval.settings, "average_profiles", 1)
    stages: tuple[tuple[str, bool, Callable[[Retrieval[Any]], EstimateStage]], ...] = (
        (
            "features",
            backscatter,
            lambda each: FeatureFinder(each.beam, averaged),
        ),  # the others need its cloud mask
        ("budget", elastic, Budget),
        ("plausibility", backscatter, Plausibility),
        ("cross_check", elastic and retrieval.should_match_fernald, CrossCheck),
        ("optical_depth", backscatter, OpticalDepth),
    )
    return {name: stage(retrieval) for name, applies, stage in stages if applies}
