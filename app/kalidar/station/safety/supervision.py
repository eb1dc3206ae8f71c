"""The threads that apply the rules which no single device's worker can see."""

import logging
import threading
from collections.abc import Callable, Sequence

from kalidar.errors import InputError
from kalidar.station.safety.shutdown import Shutdown
from kalidar.station.state import StationState

Rule = Callable[[StationState], None]
_LOOK_EVERY_S = 0.2
_log = logging.getLogger(__name__)


def supervising(
    name: str, rules: Sequence[Rule], state: Callable[[], StationState], shutdown: Shutdown
) -> threading.Thread:
    """A thread, not yet started, that runs until the station closes. A rule that fails shuts it down."""

    def run() -> None:
        while not shutdown.closing.wait(_LOOK_EVERY_S):
            for rule in rules:
                try:
                    rule(state())
                except Exception as error:
                    if not shutdown.fault:
                        _log.exception("A rule of the %s failed", name)
                        cause = error if isinstance(error, InputError) else repr(error)
                        shutdown.stop_for_fault("program", f"the {name} cannot go on: {cause}")

    return threading.Thread(target=run, name=f"station-{name}", daemon=True)
