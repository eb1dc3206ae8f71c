"""Drivers for lidar instruments, each beside a wire-level emulator. Internal to Kalidar."""
