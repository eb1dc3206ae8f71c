"""The bits of an output's status word."""

from enum import IntFlag


class Status(IntFlag):
    ON = 1 << 0
    RISING = 1 << 1
    FALLING = 1 << 2
    OVERCURRENT = 1 << 3
    AT_CEILING = 1 << 6
    TRIPPED = 1 << 7
    OVER_POWER = 1 << 8
    TOO_HOT = 1 << 9
    DISABLED = 1 << 10
    KILLED = 1 << 11
    INTERLOCKED = 1 << 12


FAULTS = {
    Status.OVERCURRENT: "overcurrent",
    Status.AT_CEILING: "held at the voltage limit",
    Status.TRIPPED: "tripped",
    Status.OVER_POWER: "too much power",
    Status.TOO_HOT: "too hot",
    Status.DISABLED: "disabled by its switch",
    Status.KILLED: "killed",
    Status.INTERLOCKED: "interlock open",
}
