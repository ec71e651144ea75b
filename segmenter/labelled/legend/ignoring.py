"""What the user asks to leave out with `--ignore`."""

import re
from collections.abc import Sequence

from segmenter.errors import UsageError
from segmenter.io.colours import JPEG_TOLERANCE, parse_colour, unpack
from segmenter.io.text import folded, some
from segmenter.labelled.legend.groups import Group

REASON = "as --ignore asks"


class Ignoring:
    """The values of `--ignore`. They add to what is ignored anyway, unless one of them is "none"."""

    def __init__(self, typed: Sequence[str] | None, *, lossy: bool) -> None:
        items = [str(item).strip() for item in ([typed] if isinstance(typed, str) else typed or ())]
        self.automatic = "none" not in map(folded, items)
        self._tolerance = lossy * JPEG_TOLERANCE
        self._items = [part for item in items if folded(item) != "none" for part in _parts(item)]
        self._unused = dict.fromkeys(self._items)

    def mark(self, groups: list[Group]) -> None:
        """Ignore the groups that an item names.

        This is called on the masks' own values and again when classes have their names and numbers;
        an item that has found its group is then spent.
        """
        for item in list(self._unused):
            named = [group for group in groups if group.name and folded(group.name) == folded(item)]
            for group in named or [group for group in groups if self._holds(group, item)]:
                group.ignored = REASON
                self._unused.pop(item, None)

    def check(self, groups: list[Group]) -> list[str]:
        """Refuse names that are no class. Give notes on numbers and colours that no mask has."""
        for item in self._unused:
            if not _is_number(item) and not parse_colour(item):
                names = some((group.name for group in groups if group.name), 30)
                raise UsageError(f"--ignore {item}: not a number, a colour or one of the classes ({names})")
        return [f"--ignore {item} has no effect: it is no class" for item in self._unused]

    def _holds(self, group: Group, item: str) -> bool:
        if _is_number(item) and group.number == int(item):
            return True
        if (colour := parse_colour(item)) is None or group.colour is None:
            return False
        distance = sum((a - b) ** 2 for a, b in zip(colour, unpack(group.colour), strict=True))
        return distance <= self._tolerance**2


def _is_number(item: str) -> bool:
    return bool(re.fullmatch(r"-?\d{1,10}", item))


def _parts(item: str) -> list[str]:
    """`0,255` is two numbers, but `0,0,255` is a colour."""
    parts = [part.strip() for part in item.split(",")]
    return parts if len(parts) != 3 and all(map(_is_number, parts)) else [item]
