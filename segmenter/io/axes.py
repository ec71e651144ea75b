"""Which axes of a source are its rows, columns, channels and pages, where its file does not say."""

from dataclasses import replace

from segmenter.errors import SegmenterError, UsageError
from segmenter.io.source import UNKNOWN, Source

MOST_CHANNELS = 32
STACKS = ("volume", "frames")


def with_axes(source: Source, axes: str) -> Source:
    """With these letters. Colours and alpha hold only while their axis stays that of the channels."""
    same_channels = [axis == "C" for axis in axes] == [axis == "C" for axis in source.axes]
    old = [source.axes[axes.index(axis)] if axis in axes else axis for axis in "ZYX"]
    letters = "".join(axis if axis in "YX" else "Z" for axis in old)
    changed = replace(source, axes=axes, is_guess=False, scale=lambda: source.scale().along(letters))
    if changed.pages != source.pages:
        changed = replace(changed, own_page=())
    display = replace(source.display, is_rgb=False, cmyk=False, profile=None, one_at_a_time=False)
    return changed if same_channels else replace(changed, display=display, alpha="")


def named(source: Source, axes: str) -> Source:
    """With the letters that the user gave, and no alpha. They may leave out axes of length 1."""
    shape = source.store.shape
    letters, long = check_axes(axes), [n for n, size in enumerate(shape) if size > 1]
    if source.pictorial:
        return replace(source, alpha="")
    if len(letters) == len(long) < len(shape):
        letters = "".join(letters[long.index(n)] if n in long else UNKNOWN for n in range(len(shape)))
    if len(letters) != len(shape):
        raise SegmenterError(
            f"{source.name}: has shape {shape}, which does not fit the axes {axes} of --axes"
        )
    return replace(with_axes(source, letters), alpha="")


def settled(source: Source, channels: int = 0, stacked: bool = False) -> Source:
    """With the unknown axis that holds the channels named, if there seems to be one.

    `channels` is the number expected, or 0. `stacked` says that several pages are expected.
    """
    shape, axes = source.store.shape, source.axes
    if "C" in axes:
        are_pages = stacked and colours_may_be_pages(source) and channels != source.sizes("C")[0]
        are_pages &= not source.pages or channels == 1
        return with_axes(source, axes.replace("C", UNKNOWN)) if are_pages else source
    fitting = [n for n, axis in enumerate(axes) if axis == UNKNOWN and shape[n] == channels > 1]
    if source.is_guess and len(shape) > 2:
        last, others = shape[-1], shape[-3:-1]
        is_short = 2 * last <= min(*others, 2 * MOST_CHANNELS)
        could_be_pages = stacked and len(shape) == 3 and last > 4
        if last == channels or (is_short and not could_be_pages and not fitting):
            return replace(with_axes(source, axes[:-3] + "YXC"), scale=source.scale)
    return with_axes(source, axes[: fitting[-1]] + "C" + axes[fitting[-1] + 1 :]) if fitting else source


def colours_may_be_pages(source: Source) -> bool:
    """Unless it is told otherwise, tifffile saves any three or four planes as the colours of one image."""
    return source.is_guess and source.display.is_rgb and source.axes.endswith("CYX")


def check_axes(axes: str) -> str:
    """A user's letters, in capitals. S, for samples, is another name for C."""
    letters = axes.strip().upper()
    if not {"Y", "X"} <= set(letters) <= set("TZCSYX") or len(set(letters)) != len(letters):
        raise UsageError(f"--axes {axes}: give a letter for each axis, such as CYX, YXC, ZYX or TZCYX")
    return letters.replace("S", "C")


def check_stack(stack: str | None) -> None:
    if stack not in (None, *STACKS):
        raise UsageError(f"unknown stack '{stack}'; choose from {', '.join(STACKS)}")
