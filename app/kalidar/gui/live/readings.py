"""What the three indicators say. Each answers one question, and never more hopefully than is known."""

from kalidar.engine.live.health import Condition
from kalidar.gui.live.indicator import Reading, Sign
from kalidar.gui.live.station import Snapshot
from kalidar.model.utc import utc_text
from kalidar.station.state import Activity, Emission, Link

NO_STATION = Reading("–", Sign.IDLE, "No station is open")
LOADING = Reading("LOADING", Sign.BUSY, "The station is being loaded")
_LAGGING_S = 10.0
_WEEK_S = 7 * 86400


def laser_reading(snapshot: Snapshot) -> Reading:
    """Is light coming out?"""
    state = snapshot.instruments
    laser = state.laser
    if laser and laser.emission is Emission.FIRING:
        return Reading("FIRING", Sign.BEAM, "Being stopped" if laser.stopping else "The beam is on")
    if snapshot.confirmed_off and (laser or state.seeds):
        return Reading("OFF", Sign.IDLE, "It confirmed that it is off, and the station is closed")
    unknown = ["laser"] * bool(laser and laser.emission is Emission.UNKNOWN)
    unknown += [name for name, seed in state.seeds.items() if seed.status is None]
    if unknown and snapshot.is_ending and _closed_in_order(snapshot, unknown):
        return Reading("CLOSING", Sign.BUSY, "The station is being switched off")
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


def _closed_in_order(snapshot: Snapshot, names: list[str]) -> bool:
    """Between a device's last answer and the station's verdict. One that fails to answer raises an alarm."""
    state, alarmed = snapshot.instruments, {alarm.source for alarm in snapshot.engine.alarms}
    unconfirmed = state.laser and state.laser.stopping and "laser" in names
    return not (
        unconfirmed or any(state.devices[name].link is Link.LOST or name in alarmed for name in names)
    )


def can_start(snapshot: Snapshot) -> bool:
    """Whether Start would switch on anything that is off."""
    state = snapshot.instruments
    if snapshot.is_ending or state.activity is Activity.DARK:
        return False
    beam = state.laser is None or state.laser.requested.beam
    seeds = all(seed.enable_requested for seed in state.seeds.values())
    return not (beam and seeds and saving_reading(snapshot).sign is Sign.GOOD)


def armed_words(snapshot: Snapshot, now_s: float) -> str:
    """What the station will do by itself. Empty if nothing."""
    state = snapshot.instruments
    if state.waiting_to_start:
        return "ARMED: starts when it can"
    if not state.schedule_armed:
        return "ARMED: may restart" if state.permission and state.measuring else ""
    if state.window is None:
        return "SCHEDULE ARMED"
    is_open = state.window.holds(now_s)
    moment_s = state.window.end_s if is_open else state.window.start_s
    if moment_s - now_s > _WEEK_S:
        return "SCHEDULE ARMED"
    deed = "stops" if is_open else "fires" if state.laser or state.seeds else "starts"
    return f"ARMED: {deed} {utc_text(moment_s, '%a %H:%M')} UTC"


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
    if Condition.IMPLAUSIBLE in conditions:
        return Reading("DOUBTFUL", Sign.WARNING, detail)
    return Reading("HEALTHY", Sign.GOOD, detail)
