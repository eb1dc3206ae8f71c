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
    What a snapshot lacks stays as it was built, so an attribute that may become None must start as None.

    Sessions hold each attribute under its name. One that is renamed keeps that key through `stored_as`,
    for example `stored_as = (("_cadence", "_pace"),)`, so that older sessions still replay.
    """

    carried: ClassVar[tuple[str, ...]] = ()
    stored_as: ClassVar[tuple[tuple[str, str], ...]] = ()  # (attribute, key); those of base classes count too

    def snapshot(self) -> State:
        state: State = {}
        for name, key in self._stored_keys().items():
            value = getattr(self, name)
            if isinstance(value, Stateful):
                state |= {f"{key}.{inner}": array for inner, array in value.snapshot().items()}
            elif value is not None:
                state[key] = np.array(value)
        return state

    def restore(self, state: Mapping[str, Numbers]) -> None:
        for name, key in self._stored_keys().items():
            current = getattr(self, name)
            if isinstance(current, Stateful):
                current.restore(state_under(key, state))
            elif key in state:
                setattr(self, name, state[key].item() if state[key].ndim == 0 else state[key].copy())

    def _stored_keys(self) -> dict[str, str]:
        renamed = dict(pair for cls in type(self).__mro__[::-1] for pair in vars(cls).get("stored_as", ()))
        return {name: renamed.get(name, name) for name in self.carried}


def state_under(name: str, state: Mapping[str, Numbers]) -> State:
    """The part of a snapshot that belongs to one member."""
    prefix = f"{name}."
    return {key.removeprefix(prefix): array for key, array in state.items() if key.startswith(prefix)}
