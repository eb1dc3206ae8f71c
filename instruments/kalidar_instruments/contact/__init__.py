"""An inhibit contact, wired to the modem pins of a serial port."""
