"""Memory that outlives a profile, in a form that a session file can hold."""

from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from kalidar.model.arrays import Numbers

State = dict[str, Numbers]


class Stateful:
    """An object whose memory is the attributes named in `carried`.

    Each is an array, a number, None or another Stateful. A new object built with the same arguments and
    then restored goes on exactly as the first would have. That is how a file that began in mid-run replays.
    """

    carried: ClassVar[tuple[str, ...]] = ()

    def snapshot(self) -> State:
        state: State = {}
        for name in self.carried:
            value = getattr(self, name)
            if isinstance(value, Stateful):
                state |= {f"{name}.{key}": array for key, array in value.snapshot().items()}
            elif value is not None:
                state[name] = np.array(value)
        return state

    def restore(self, state: Mapping[str, Numbers]) -> None:
        for name in self.carried:
            current = getattr(self, name)
            if isinstance(current, Stateful):
                current.restore(state_under(name, state))
            elif name in state:
                setattr(self, name, state[name].item() if state[name].ndim == 0 else state[name].copy())
            else:
                setattr(self, name, None)


def state_under(name: str, state: Mapping[str, Numbers]) -> State:
    """The part of a snapshot that belongs to one member."""
    prefix = f"{name}."
    return {key.removeprefix(prefix): array for key, array in state.items() if key.startswith(prefix)}
