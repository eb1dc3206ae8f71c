import numpy as np

from kalidar.engine.live.health import Condition, ProductWatch
from kalidar.model.estimate import Estimate
from kalidar.model.flags import Implausible


def test_an_implausible_product_is_not_healthy_and_says_why():
    events, estimate = [], Estimate(np.zeros(5, np.uint16))
    watch = ProductWatch(events.append)
    watch.observe({"x": estimate}, 0)
    assert watch.health(["x"])["x"].condition is Condition.HEALTHY
    estimate.doubt(Implausible.NEGATIVE_BY_OVERLAP)
    watch.observe({"x": estimate}, 0)
    assert watch.health(["x"])["x"].condition is Condition.IMPLAUSIBLE
    assert "check overlap and alignment" in events[0].message
