"""What stops the laser, and what keeps it from starting. docs/safety.md gives the same rules in words.

shutdown        Stop, a fault and closing all end here; so does the confirmation of each start
switching_off   what a stop asks of each device
laser_rules     interlocks, a lamp that stops, limits
inhibit         the contact of an aircraft radar or a roof switch
running_limits  a laser found above its limits, a lost detector, a full disk, housekeeping
scheduler       the ends of a window, and a clock that steps
end_signals     SIGTERM, Ctrl+C and a closed console
guard           a second process, for when this one is killed or frozen; `guard_link` keeps it running
starter         the only starts that nobody attends, and `permission`, which they may need
port_locks      a second copy of the program

The workers only read devices and carry out requests. One that meets a cause for a stop calls `Shutdown`
through its `StationContext`.
"""
