import numpy as np

from kalidar.model.state import Stateful


class Counter(Stateful):
    carried = ("count",)
    stored_as = (("count", "n"),)

    def __init__(self, count):
        self.count = count


class Nested(Counter):
    carried = ("count", "member", "plain")
    stored_as = (("member", "inner"),)

    def __init__(self, count):
        super().__init__(count)
        self.member, self.plain = Counter(2 * count), 3 * count


def test_a_renamed_attribute_is_stored_and_restored_under_its_first_name():
    stored = {"n": np.array(1), "inner.n": np.array(2), "plain": np.array(3)}
    assert Nested(1).snapshot() == stored
    restored = Nested(0)
    restored.restore(stored)
    assert (restored.count, restored.member.count, restored.plain) == (1, 2, 3)
