"""What the three indicators say. Each answers one question, and never more hopefully than is known."""

from kalidar.engine.live.health import Condition
from kalidar.gui.live.indicator import Reading, Sign
from kalidar.gui.live.station import Snapshot
from kalidar.station.state import Activity, Emission, Link

NO_STATION = Reading("–", Sign.IDLE, "No station is open")
LOADING = Reading("LOADING", Sign.BUSY, "The station is being loaded")
_LAGGING_S = 10.0


def laser_reading(snapshot: Snapshot) -> Reading:
    """Is light coming out?"""
    state = snapshot.instruments
    laser = state.laser
    if laser and laser.emission is Emission.FIRING:
        return Reading("FIRING", Sign.BEAM, "Being stopped" if laser.stopping else "The beam is on")
    unknown = ["laser"] * bool(laser and laser.emission is Emission.UNKNOWN)
    unknown += [name for name, seed in state.seeds.items() if seed.status is None]
    if unknown:
        connecting = all(state.devices[name].link is Link.CONNECTING for name in unknown)
        detail = f"No answer from: {', '.join(unknown)}. Treat the beam as on."
        return Reading("UNKNOWN", Sign.BUSY if connecting else Sign.FAULT, detail)
    if laser and laser.emission is Emission.LAMP:
        return Reading("LAMP ON", Sign.WARNING, "The flash lamp runs, with no pulses leaving the laser")
    if any(seed.status and (seed.status.emitting or seed.status.enabled) for seed in state.seeds.values()):
        return Reading("SEED ON", Sign.WARNING, "A seed laser is on")
    if laser:
        return Reading("OFF", Sign.IDLE, "The laser reports that it is off")
    return Reading("NO CONTROL", Sign.IDLE, "Kalidar neither sees nor switches this station's main laser")


def saving_reading(snapshot: Snapshot) -> Reading:
    """Are profiles reaching the disk?"""
    state, status = snapshot.instruments, snapshot.engine
    if status.is_failing:
        detail = (
            f"No folder can be written. {status.unsaved} profiles wait in memory; {status.lost} are lost."
        )
        return Reading("NOT SAVING", Sign.FAULT, detail)
    if state.activity in (Activity.MEASURING, Activity.DARK) and status.saved:
        return Reading("SAVING", Sign.GOOD, f"To {status.file}")
    if not state.measuring and state.activity is not Activity.DARK:
        return Reading("IDLE", Sign.IDLE, "No measurement is running")
    if state.activity is Activity.UNKNOWN:
        return Reading("NO DATA", Sign.FAULT, "The detector does not answer")
    if state.activity is Activity.NO_TRIGGER:
        return Reading("NO DATA", Sign.FAULT, "The detector gets no trigger")
    return Reading("WAITING", Sign.BUSY, state.activity.capitalize())


def filter_reading(snapshot: Snapshot) -> Reading:
    """Can the products be trusted? The worst of them decides."""
    status = snapshot.engine
    if not status.products:
        return Reading("NONE", Sign.IDLE, "No method is running; add one under Processing")
    detail = "\n".join(
        ": ".join(filter(None, [name, health.condition, health.notice]))
        for name, health in status.products.items()
    )
    conditions = {health.condition for health in status.products.values()}
    if snapshot.instruments.activity is not Activity.MEASURING and not status.lag_s:
        return Reading("IDLE", Sign.IDLE, "No profiles are coming in")
    if Condition.DIVERGED in conditions:
        return Reading("DIVERGED", Sign.FAULT, detail)
    if Condition.WAITING in conditions:
        return Reading("STARTING", Sign.BUSY, detail)
    if status.lag_s > _LAGGING_S:
        return Reading("LAGGING", Sign.WARNING, f"The products are {status.lag_s:.0f} s behind")
    if Condition.NO_ANSWER in conditions:
        return Reading("NO ANSWER", Sign.WARNING, detail)
    return Reading("HEALTHY", Sign.GOOD, detail)
