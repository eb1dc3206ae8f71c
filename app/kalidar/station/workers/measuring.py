"""What the two kinds of worker that produce profiles have in common."""

from collections.abc import Callable, Mapping
from dataclasses import replace

from kalidar.model.profile import Profile
from kalidar.model.setup import Setup, Site
from kalidar.station.file.station_file import text_for_sessions
from kalidar.station.state import Activity
from kalidar.station.workers.worker import DeviceT, StationContext, Worker

ProfileSink = Callable[[Setup, Profile], None]


class MeasuringWorker(Worker[DeviceT]):
    def __init__(
        self, name: str, context: StationContext, sink: ProfileSink, interval_s: float | None
    ) -> None:
        super().__init__(name, context)
        self.measuring = False
        self.activity = Activity.UNKNOWN
        self.profiles = 0
        self.housekeeping: Mapping[str, float] = {}
        self._sink = sink
        self._interval_s = interval_s
        self._setup: Setup | None = None

    def request_measuring(self, on: bool) -> None:
        self.measuring = on
        self.wake()

    def _forget(self) -> None:
        self.activity = Activity.UNKNOWN

    def _use(self, setup: Setup, site: Site | None = None) -> None:
        config = self._context.config
        setup = replace(setup, site=site or config.location, simulated=self._context.simulated)
        # Other changes, such as the shots or a voltage, are in the log and start no new file.
        if not (self._setup and self._setup.equals(replace(setup, station_file=self._setup.station_file))):
            self._setup = replace(setup, station_file=text_for_sessions(config))

    def _deliver(self, profile: Profile) -> None:
        assert self._setup
        self._sink(self._setup, profile)
        self.profiles, self.housekeeping = self.profiles + 1, profile.housekeeping
