"""Saying how far a long adjustment has come."""

import time
from collections.abc import Callable, Collection, Iterator
from typing import TypeVar

_Item = TypeVar("_Item")
_PAUSE_S = 0.2


class Progress:
    def __init__(self, say: Callable[[str], None]) -> None:
        self._say, self._said_at = say, 0.0

    def note(self, text: str) -> None:
        if time.monotonic() > self._said_at + _PAUSE_S:
            self._say(text)
            self._said_at = time.monotonic()

    def over(self, events: Collection[_Item], work: str) -> Iterator[_Item]:
        for done, event in enumerate(events):
            self.note(f"{work}, {done:,}/{len(events):,} events")
            yield event
