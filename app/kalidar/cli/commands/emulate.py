"""`kalidar emulate`."""

import signal
import threading
import time

import click

from kalidar_instruments.catalogue import DEVICES
from kalidar_instruments.emulation.server import LoopbackServer, TerminalServer
from kalidar_instruments.errors import InstrumentError

_WAKE_S = 0.2  # on Windows, Ctrl-C does not interrupt an endless wait
_LISTING = "\b\nDevices:\n" + "\n".join(f"  {name:<15}{kind.title}" for name, kind in DEVICES.items())


@click.command("emulate", epilog=_LISTING)
@click.argument("device", type=click.Choice(list(DEVICES), case_sensitive=False), metavar="DEVICE")
@click.option("--pty", is_flag=True, help="Serve on a pseudo-terminal, for clients that need a device path.")
def command(device: str, pty: bool) -> None:
    """Serve an emulated device on this computer until Ctrl-C. The first line printed is its port."""
    ended = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: ended.set())
    emulator = DEVICES[device].emulator()
    if pty and emulator.SCHEME != "socket":
        raise click.ClickException("a pseudo-terminal has no modem pins; leave out --pty")
    try:
        server = TerminalServer(emulator) if pty else LoopbackServer(emulator)
    except InstrumentError as error:
        raise click.ClickException(str(error)) from error
    with server:
        click.echo(server.port)
        while not ended.is_set():
            time.sleep(_WAKE_S)
