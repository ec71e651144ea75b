"""The method that the user's marks call for."""

from collections.abc import Sequence
from typing import Any

from segmenter.methods.interactive import Interactive


def from_marks(
    clicks: Sequence[Any], clicks_outside: Sequence[Any], sam: bool, **arguments: Any
) -> Interactive:
    """The other arguments are those of `Interactive`. SAM is only imported if it is used."""
    if not (len(clicks) or len(clicks_outside) or sam):
        return Interactive(**arguments)
    from segmenter.methods.prompted import Prompted

    return Prompted(clicks=clicks, clicks_outside=clicks_outside, **arguments)
