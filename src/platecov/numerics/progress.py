"""Saying how far a long adjustment has come."""

import time
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from platecov.numerics.parallel import mapped

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_PAUSE_S = 0.2


class Progress:
    def __init__(self, say: Callable[[str], object]) -> None:
        self._say, self._said_at = say, 0.0

    def note(self, text: str) -> None:
        if time.monotonic() > self._said_at + _PAUSE_S:
            self._say(text)
            self._said_at = time.monotonic()

    def over(
        self, events: Sequence[_Item], function: Callable[[_Item], _Result], work: str
    ) -> Iterator[tuple[_Item, _Result]]:
        """Each event with what the function gives for it, on all of the job's cores."""
        for done, pair in enumerate(zip(events, mapped(function, events), strict=True)):
            self.note(f"{work}, {done:,}/{len(events):,} events")
            yield pair
