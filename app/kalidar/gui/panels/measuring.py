"""What the detector's and the ceilometer's panels say about taking profiles."""

from kalidar.gui.panels.readouts import UNKNOWN, Words, active, busy, good, idle, warning
from kalidar.station.state import Activity

_HEADLINES = {
    Activity.UNKNOWN: Words("? Unknown", UNKNOWN.tone),
    Activity.IDLE: idle("Not measuring"),
    Activity.WAITING_FOR_LASER: busy("Waiting for the laser"),
    Activity.WAITING_FOR_VOLTAGE: busy("Waiting for the voltage"),
    Activity.WAITING_FOR_LOCK: busy("Waiting for the lock"),
    Activity.INHIBITED: warning("Inhibited"),
    Activity.NO_TRIGGER: warning("No trigger"),
    Activity.MEASURING: good("Measuring"),
    Activity.DARK: active("Measuring the dark"),
}


def activity_headline(activity: Activity) -> Words:
    return _HEADLINES[activity]


def activity_reading(activity: Activity) -> Words:
    readings = {Activity.UNKNOWN: UNKNOWN, Activity.IDLE: idle("paused")}
    readings |= dict.fromkeys((Activity.MEASURING, Activity.DARK), active("running"))
    return readings.get(activity, busy("waiting"))
