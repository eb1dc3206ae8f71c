"""What a run without the window prints: "saved N" on standard output, and its log on standard error."""

import queue
import threading
from contextlib import suppress
from typing import Self

import click

from kalidar.engine.live.listener import Listener
from kalidar.model.event import Event, EventKind
from kalidar.model.utc import utc_text

_MOST_UNPRINTED_LINES = 100_000


class EventPrinter(Listener):
    """Prints from its own thread: a stalled or closed terminal holds up neither the recording nor a stop."""

    def __init__(self) -> None:
        self._lines: queue.SimpleQueue[tuple[str, bool] | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="printer", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._lines.put(None)
        self._thread.join()

    def on_saved(self, total: int) -> None:
        self._print(f"saved {total}", err=False)

    def on_event(self, event: Event) -> None:
        kind = f"{event.kind.upper()} " if event.kind in (EventKind.ALARM, EventKind.FAULT) else ""
        self._print(f"{utc_text(event.time_s)} {kind}{event.source}: {event.message}", err=True)

    def _print(self, line: str, *, err: bool) -> None:
        if self._lines.qsize() < _MOST_UNPRINTED_LINES:
            self._lines.put((line, err))

    def _run(self) -> None:
        for line, err in iter(self._lines.get, None):
            with suppress(OSError):
                click.echo(line, err=err)
