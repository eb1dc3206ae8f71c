"""What is done to every estimate after its retrieval, in order."""

from collections.abc import Sequence

from kalidar.atmosphere.beam import Beam
from kalidar.features.finder import FeatureFinder
from kalidar.model.estimate import EstimateStage
from kalidar.retrieval.registry import Method

# The name under which a session stores the stage's memory, the quantity that it works on, and the stage.
_STAGES = (("features", "backscatter", FeatureFinder),)


def stages_for(method: Method, beams: Sequence[Beam]) -> dict[str, EstimateStage]:
    """A method gets each stage whose quantity it gives. Stages look along the first input's beam."""
    return {name: stage(beams[0]) for name, quantity, stage in _STAGES if quantity in method.quantities}
