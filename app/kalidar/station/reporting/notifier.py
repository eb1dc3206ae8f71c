"""Sends notices, each way on its own thread, so that a failing one holds up nothing else."""

import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Self

from kalidar.model.event import Event, EventKind
from kalidar.station.file.config import StationConfig
from kalidar.station.file.unattended import NotifyTable
from kalidar.station.reporting.notice import Kind, Notice, digest
from kalidar.station.reporting.senders import DESKTOP, NotDelivered, Sender, senders_for

_FIRST_RETRY_S = 1.0
_RETRY_GROWTH = 3.0
_LONGEST_RETRY_S = 600.0
_MOST_WAITING = 500
_LAST_WORDS_S = 15.0  # at most, for what is still waiting when the program ends


class Notifier:
    """Every method but `close` returns at once."""

    def __init__(
        self, config: StationConfig, report: Callable[[Event], None], *, muted: bool = False
    ) -> None:
        self._station = config.name
        senders = {} if muted else senders_for(config)
        self._outboxes = {name: _Outbox(name, send, config.notify, report) for name, send in senders.items()}

    def __enter__(self) -> Self:
        for outbox in self._outboxes.values():
            outbox.thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        deadline_s = time.monotonic() + _LAST_WORDS_S
        for outbox in self._outboxes.values():
            outbox.close(deadline_s)
        for outbox in self._outboxes.values():
            outbox.thread.join(max(deadline_s - time.monotonic(), 0))

    @property
    def ways(self) -> list[str]:
        return list(self._outboxes)

    @property
    def failing(self) -> dict[str, str]:
        return {name: outbox.failure for name, outbox in self._outboxes.items() if outbox.failure}

    def alarm(self, event: Event) -> None:
        self.send("alarm", event.source, event.message, event.time_s)

    def send(self, kind: Kind, source: str, message: str, time_s: float | None = None) -> None:
        notice = Notice(kind, self._station, source, message, time_s or time.time())
        for name, outbox in self._outboxes.items():
            if name != DESKTOP or kind == "alarm":
                outbox.add(notice)


def send_test(config: StationConfig) -> dict[str, str]:
    """One attempt by each way; it waits. Returns why each failed, or "" if it did not."""
    notice = Notice("test", config.name, "test", "Alarms of this station will arrive here", time.time())
    failures = {}
    for name, send in senders_for(config).items():
        try:
            send(notice)
        except NotDelivered as error:
            failures[name] = str(error)
        else:
            failures[name] = ""
    return failures


class _Outbox:
    """The rate limit is a bucket of `most_per_hour` notices. Those that find it empty go out as one."""

    def __init__(self, name: str, send: Sender, table: NotifyTable, report: Callable[[Event], None]) -> None:
        self._name, self._send, self._table, self._report = name, send, table, report
        self._changed = threading.Condition()
        self._waiting: deque[Notice] = deque()
        self._dropped = 0
        self._allowance, self._allowance_at_s = float(table.most_per_hour), time.monotonic()
        self._closing = threading.Event()
        self._deadline_s = 0.0
        self.failure = ""  # of the latest attempt
        self.thread = threading.Thread(target=self._run, name=f"notices by {name}", daemon=True)

    def add(self, notice: Notice) -> None:
        with self._changed:
            if len(self._waiting) >= _MOST_WAITING:
                del self._waiting[_MOST_WAITING // 2]  # the first tell the cause, the last the present
                self._dropped += 1
            self._waiting.append(notice)
            self._changed.notify()

    def close(self, deadline_s: float) -> None:
        with self._changed:
            self._deadline_s = deadline_s
            self._closing.set()
            self._changed.notify()

    def _run(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._waiting or self._closing.is_set())
                if not self._waiting:
                    return
            self._closing.wait(max(1 - self._refill(), 0) * 3600 / self._table.most_per_hour)
            self._deliver(self._take())

    def _refill(self) -> float:
        most, now_s = self._table.most_per_hour, time.monotonic()
        self._allowance = min(self._allowance + most * (now_s - self._allowance_at_s) / 3600, most)
        self._allowance_at_s = now_s
        return self._allowance

    def _take(self) -> Notice:
        with self._changed:
            is_crowded = len(self._waiting) > self._refill() or self.failure
            taken: Sequence[Notice] = [
                self._waiting.popleft() for _ in range(len(self._waiting) if is_crowded else 1)
            ]
            dropped, self._dropped = self._dropped, 0
        self._allowance -= 1
        return digest(taken, dropped)

    def _deliver(self, notice: Notice) -> None:
        retries = 0 if self._name == DESKTOP else self._table.retries
        pause_s, tries_at_close = _FIRST_RETRY_S, 0
        for attempt in range(retries + 1):
            try:
                self._send(notice)
            except NotDelivered as error:
                if not self.failure:
                    self._report(Event(EventKind.FAULT, "notices", f"the {self._name} failed: {error}"))
                self.failure = str(error)
            else:
                self.failure = ""
                return
            tries_at_close += self._closing.is_set()
            if tries_at_close >= 3 or attempt == retries:
                break
            if self._closing.wait(pause_s):
                if time.monotonic() + _FIRST_RETRY_S > self._deadline_s:
                    break
                time.sleep(_FIRST_RETRY_S)
            pause_s = min(pause_s * _RETRY_GROWTH, _LONGEST_RETRY_S)
        if retries:
            self._report(
                Event(EventKind.FAULT, "notices", f"not delivered by {self._name}: {notice.text[:200]}")
            )
