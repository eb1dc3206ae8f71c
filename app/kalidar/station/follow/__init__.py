"""Following a folder into which another program writes, in place of running devices."""
