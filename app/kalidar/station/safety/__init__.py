"""What stops the laser, and what keeps it from starting. docs/safety.md gives the same rules in words.

shutdown      Stop, a fault and closing all end here; so does the confirmation of each start
laser_rules   interlocks, a lamp that stops, limits
inhibit       the contact of an aircraft radar or a roof switch
scheduler     the end of a window
end_signals   SIGTERM, Ctrl+C and a closed console
port_locks    a second copy of the program

The workers only read devices and carry out requests. One that meets a fault which these rules make a cause
for a shutdown, or that loses the laser's link, calls `Shutdown.stop_for_fault` through its `StationContext`.
"""
