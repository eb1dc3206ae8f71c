"""Driver for a CS135. It only listens: the manual does not say what ends a command."""

from kalidar_instruments.listener import Listener


class Cs135(Listener):
    _TITLE = "Campbell ceilometer"
