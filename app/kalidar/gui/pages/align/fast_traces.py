"""Few shots a profile while the beam is steered, so that each turn of a screw shows at once."""

import time
from contextlib import suppress

from kalidar.errors import KalidarError
from kalidar.gui.live.station import LiveStation
from kalidar.model.event import BadPeriod

_TRACES_A_SECOND = 5
_USUAL_RATE_HZ = 20.0  # of a laser that does not say


class FastTraces:
    """The profiles are recorded, but marked as bad and not retrieved."""

    def __init__(self) -> None:
        self._station: LiveStation | None = None
        self._usual_shots = self._fast_shots = 0
        self._since_s = 0.0

    @property
    def is_on(self) -> bool:
        return self._station is not None

    def begin(self, station: LiveStation) -> None:
        """Raises InputError if the station refuses."""
        assert station.acquisition
        controller, simulation = station.acquisition.controller, station.acquisition.simulation
        state = controller.state()
        assert state.detector
        assert state.config.detector
        rate_hz = state.laser.status.rate_hz if state.laser and state.laser.status else 0.0
        rate_hz = (rate_hz if rate_hz > 0 else _USUAL_RATE_HZ) * (simulation.speed if simulation else 1.0)
        can, usual = state.detector.capabilities, state.config.detector.shots
        shots = max(
            2 * round(rate_hz / _TRACES_A_SECOND / 2), 2, int(can.shots.lowest)
        )  # two memories take turns
        shots = min(usual, min(can.shot_choices or [shots], key=lambda choice: abs(choice - shots)))
        controller.change({"detector": {"shots": shots}})
        self._station, self._usual_shots, self._fast_shots = station, usual, shots
        self._since_s = time.time()
        station.acquisition.instrument_test.begin(self)

    def follow(self, station: LiveStation | None) -> None:
        if self._station and station is not self._station:
            self.end()

    def end(self) -> None:
        station, self._station = self._station, None
        if station and station.acquisition:
            station.acquisition.instrument_test.end(self)
            controller = station.acquisition.controller
            # Unless the operator has chosen other shots meanwhile.
            if controller.config.detector and controller.config.detector.shots == self._fast_shots:
                controller.change({"detector": {"shots": self._usual_shots}})
            with suppress(KalidarError):  # nothing was recorded
                station.set_bad_periods(
                    [*station.bad_periods, BadPeriod(self._since_s, time.time(), "aligning")]
                )
