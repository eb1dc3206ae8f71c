"""Whether a laser is set to be triggered as the station file says."""

from kalidar.station.file.tables import TriggersTable
from kalidar_instruments.roles import LaserStatus, Triggering

_FROM_OUTSIDE = ("generator", "external")


def stated_triggering(table: TriggersTable) -> Triggering:
    return Triggering(table.lamp in _FROM_OUTSIDE, table.q_switch in _FROM_OUTSIDE, table.flashes_per_pulse)


def trigger_mismatch(status: LaserStatus, table: TriggersTable) -> str:
    """Empty if there is none, or if the laser does not tell."""
    found = status.triggering
    if found is None:
        return ""
    if found.in_bursts:
        return "it is set to fire in bursts; set it to fire steadily"
    if found.flashes_per_pulse != table.flashes_per_pulse:
        return (
            f"it is set to fire on one flash in {found.flashes_per_pulse}, "
            f"and triggers.flashes_per_pulse is {table.flashes_per_pulse}"
        )
    for part, key, is_external in (
        ("lamp", "lamp", found.external_lamp),
        ("Q-switch", "q_switch", found.external_q_switch),
    ):
        stated = getattr(table, key)
        if stated and (stated in _FROM_OUTSIDE) != is_external:
            setting = "an external" if is_external else "its own"
            return f'its {part} is set to {setting} trigger, and triggers.{key} is "{stated}"'
    return ""
