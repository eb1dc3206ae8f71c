"""A contact behind a substitute port, because neither a TCP port nor a pseudo-terminal has modem pins."""

from kalidar_instruments.emulation.emulator import Emulator


class ContactEmulator(Emulator):
    SCHEME = "emulated"
    serial_number = ""
    closed = True
    pin = "cts"  # to which the contact leads

    def _answer(self, request: str) -> str:
        if request in ("cts?", "dsr?", "cd?"):
            return "high\n" if self.closed and request == f"{self.pin}?" else "low\n"
        return "contact\n" if request == "WHO?" else ""
