"""The items that have not been started, some of which must wait for others."""

import heapq
from collections import defaultdict
from collections.abc import Iterator, Sequence

After = Sequence[Sequence[int]]
"""For each item, the positions of earlier ones that must have ended before it starts."""


class Waiting:
    def __init__(self, count: int, after: After = ()) -> None:
        self._unmet = [len(earlier) for earlier in after] or [0] * count
        self._ready = [position for position, unmet in enumerate(self._unmet) if not unmet]
        self._later: dict[int, list[int]] = defaultdict(list)
        for position, earlier in enumerate(after):
            for other in earlier:
                self._later[other].append(position)

    def ready(self) -> Iterator[int]:
        """Take the positions that can start now, the lowest first."""
        while self._ready:
            yield heapq.heappop(self._ready)

    def ended(self, position: int) -> None:
        for later in self._later.pop(position, ()):
            self._unmet[later] -= 1
            if not self._unmet[later]:
                heapq.heappush(self._ready, later)
