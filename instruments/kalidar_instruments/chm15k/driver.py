"""Driver for a CHM 15k. It only listens: the commands that select telegrams are known from another model."""

from kalidar_instruments.listener import Listener


class Chm15k(Listener):
    _TITLE = "Lufft ceilometer"
