"""How the live engine publishes."""

from kalidar.model.estimate import Estimate
from kalidar.model.event import Event
from kalidar.model.plan import Plan
from kalidar.model.profile import Profile
from kalidar.model.setup import Setup


class Listener:
    """Override what you need. Calls come from the engine's and the station's threads, and must be quick."""

    def on_plan(self, plan: Plan) -> None:
        """When the listener is added, and at each change."""

    def on_started(self) -> None:
        """When the engine begins to run."""

    def on_setup(self, setup: Setup) -> None:
        """Before the first profile, and at each change."""

    def on_profile(self, profile: Profile) -> None:
        """As it arrives, whether or not it can be saved."""

    def on_saved(self, total: int) -> None:
        """Once for each profile, when it is safe on disk."""

    def on_estimates(self, profile: Profile, estimates: dict[str, Estimate]) -> None:
        """For each profile that the retrievals were able to take."""

    def on_event(self, event: Event) -> None:
        """For each entry of the log."""

    def on_stopped(self) -> None:
        """When the last file is finished."""
