"""The system constant before the data have said anything."""

from kalidar.model.calibration import Item, Origin
from kalidar.model.corrections import Corrections
from kalidar.model.setup import Channel, Mode

# Ceilometers leave the factory with one figure for all, and are found up to twice off (Hopkin et al., 2019).
_CEILOMETER_SHARE, _LIDAR_SHARE = 0.4, 0.1


def stated_constant(channel: Channel, corrections: Corrections) -> Item | None:
    """The operator's, else the 1 that a file of attenuated backscatter claims."""
    if given := corrections.system_constant:
        return Item(given, given * corrections.system_constant_uncertainty, Origin.GIVEN)
    if channel.mode is Mode.ATTENUATED_BACKSCATTER:
        return Item(1.0, _CEILOMETER_SHARE if channel.is_ceilometer else _LIDAR_SHARE, Origin.ASSUMED)
    return None
