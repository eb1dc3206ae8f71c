"""How to start another Kalidar like this one."""

import sys
from pathlib import Path


def own_command(*, windowless: bool = False) -> list[str]:
    """`windowless` gives, on Windows, the program that opens no console and has no standard streams."""
    program, is_windows = Path(sys.executable), sys.platform == "win32"
    if getattr(sys, "frozen", False):
        return [str(program.with_stem("kalidar-window" if windowless and is_windows else "kalidar"))]
    if is_windows and (other := program.with_stem("pythonw" if windowless else "python")).exists():
        program = other
    return [str(program), "-P", "-m", "kalidar"]  # -P: a folder named kalidar here is not the package
