"""The recordings that were opened last."""

import json
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QMenu, QWidget

from kalidar.gui.preferences import Preferences
from kalidar.gui.replay.opener import Opener
from kalidar.gui.widgets.actions import action
from kalidar.storage.safe_files import JOURNAL_SUFFIX

_KEY = "recent"
_MOST_ENTRIES, _MOST_PATHS = 9, 2000


class RecentMenu(QMenu):
    """An entry is all the files that were opened together."""

    def __init__(self, parent: QWidget, preferences: Preferences, opener: Opener) -> None:
        super().__init__("Open re&cent", parent)
        self._preferences, self._opener = preferences, opener
        opener.opened.connect(self._remember)
        self._fill()

    def _entries(self) -> list[list[str]]:
        try:
            stored = json.loads(self._preferences.text(_KEY, "[]"))
            return [[str(name) for name in entry] for entry in stored if isinstance(entry, list) and entry]
        except (ValueError, TypeError):
            return []

    def _remember(self) -> None:
        assert self._opener.recording
        # A journal will have become its session by then.
        names = [str(path.absolute()).removesuffix(JOURNAL_SUFFIX) for path in self._opener.recording.paths]
        if len(names) <= _MOST_PATHS:
            entries = [names, *(entry for entry in self._entries() if entry != names)]
            self._preferences.keep(_KEY, json.dumps(entries[:_MOST_ENTRIES]))
            self._fill()

    def _fill(self) -> None:
        self.clear()
        for number, names in enumerate(self._entries(), start=1):
            paths = [Path(name) for name in names]
            title = (
                paths[0].name + f" and {len(paths) - 1} more" * (len(paths) > 1) + f"   ({paths[0].parent})"
            )
            self.addAction(
                action(self, f"&{number}  {title.replace('&', '&&')}", partial(self._opener.open, paths))
            )
        self.setEnabled(not self.isEmpty())
