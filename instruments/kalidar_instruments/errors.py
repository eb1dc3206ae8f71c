"""How talking to a device can fail. The messages are fit to show to an operator."""


class InstrumentError(Exception):
    """Base of every failure of a device."""


class LinkError(InstrumentError):
    """The conversation broke down, so the device's state is unknown. Close it and connect again."""


class Disconnected(LinkError):
    """The port cannot be opened, or it has gone."""


class NoReply(LinkError):
    """Nothing came in time, or only a part of the reply."""


class BadReply(LinkError):
    """What came is not an answer to the request."""


class WrongDevice(LinkError):
    """Something else answers on this port."""


class Refused(InstrumentError):
    """The link is sound, but the device or its driver did not accept the request."""


class InterlockOpen(Refused):
    """A safety input forbids the request."""


class StopNotVerified(InstrumentError):
    """A laser was told to stop and has not confirmed it. It may be firing."""


class Interrupted(InstrumentError):
    """The call gave way to something more urgent. The device can be used again at once."""
