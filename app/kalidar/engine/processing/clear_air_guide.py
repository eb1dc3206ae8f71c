"""Where the clear air is, for an infrared channel, as a shorter wavelength of the same lidar sees it.

At 1064 nm molecules return too little for their shape to be recognised.
"""

from kalidar.atmosphere.beam import Beam
from kalidar.correction.channel_choice import visible_elastic
from kalidar.correction.corrector import Corrector, corrector_for
from kalidar.model.corrections import Corrections
from kalidar.model.plan import Job, Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Channel, Setup
from kalidar.model.state import Stateful
from kalidar.retrieval.elastic.path import Path
from kalidar.retrieval.elastic.reference import ReferenceSearch
from kalidar.retrieval.elastic.settings import InversionSettings

_INFRARED_NM = 1000.0


class ClearAirGuide(Stateful):
    carried = ("_corrector", "_search")

    def __init__(self, corrector: Corrector) -> None:
        self._corrector = corrector
        self._path = Path(InversionSettings(), corrector.beam)
        self._search = ReferenceSearch(self._path, corrector.beam)

    def find(self, profile: Profile, time_s: float) -> tuple[float, float] | None:
        signal = self._corrector.correct(profile, time_s)
        if signal and (normalised := self._path.normalise(signal)):
            self._search.add(normalised, signal.baseline_shift)
        window, range_m = self._search.window, self._path.range_m
        return (float(range_m[window.start]), float(range_m[window.stop - 1])) if window else None


def guiding_channel(setup: Setup, channel: Channel) -> Channel | None:
    return visible_elastic(setup) if channel.wavelength_nm > _INFRARED_NM else None


def guide_for(setup: Setup, plan: Plan, job: Job, beam: Beam) -> ClearAirGuide | None:
    channel = guiding_channel(setup, beam.channel)
    if channel is None or job.settings.get("reference"):
        return None
    return ClearAirGuide(
        corrector_for(setup, plan, channel.id, plan.corrections.get(channel.id, Corrections()))
    )
