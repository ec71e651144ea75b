"""A picture given in place of probabilities: grey levels, an alpha channel, a cut-out or flat colours."""

from typing import NamedTuple

import numpy as np

from segmenter.arrays.border import border_values
from segmenter.classes import Classes, Label, object_classes
from segmenter.errors import SegmenterError
from segmenter.io.colours import JPEG_TOLERANCE, hex_text, nearest, pack, unpack, unpack_array
from segmenter.io.levels import to_bytes
from segmenter.io.marks import common_colours
from segmenter.io.masks import CLEAR, GREY_STEP, Kind, Mask, Runs, as_mask, is_cut_out, solid_pixels
from segmenter.io.source import Source

_MOST_COLOURS = 256


class RoughMask(NamedTuple):
    """Values whose meaning is still to be worked out or, with `classes`, positions in them and -1."""

    array: np.ndarray
    lossy: bool = False
    classes: Classes = ()


def is_picture(array: np.ndarray, only_grey: bool = False) -> bool:
    """Whether an array is RGB or RGBA, and not the scores of three or four classes."""
    if array.ndim != 3 or array.shape[2] not in (3, 4) or array.shape[0] <= 4:
        return False
    if (array[..., 1:3] == array[..., :1]).all():
        return True
    if only_grey or array.dtype != np.uint8 or array.max() <= 1:
        return False
    sums = array.sum(axis=2)
    return not any((np.abs(sums / full - 1) < 0.05).mean() > 0.9 for full in (100, 255))


def read_rough_mask(page: Source, name: object, image: np.ndarray | None = None) -> RoughMask:
    """Read a `mask_page` as a dataset's mask is read, but keep the precision of grey levels and alpha."""
    array, shown = page.display.looked_up(page.bands), page.display
    if array.shape[2] == 1:
        levels = array[..., 0]
        if page.no_data is not None:
            levels = np.where(levels == page.no_data, 0, levels)
        if levels.max() > 32 and (shown.white or shown.bits):
            levels = to_bytes(levels, shown.bits, shown.white)
        return RoughMask(levels, page.lossy)
    mask = as_mask(page)
    runs = Runs(mask.values)
    colours = mask.colours_of(runs.values)
    if array.shape[2] in (2, 4) and array[..., -1].min() < array[..., -1].max():
        opaque = unpack_array(colours[colours != CLEAR]).astype(int)
        is_plain = len(opaque) <= 1 or (np.ptp(opaque, axis=0).max() <= 8 and opaque.max() > 32)
        if is_plain or (image is not None and is_cut_out(page, image)):
            return RoughMask(to_bytes(array[..., -1]) / np.float32(255))
    if mask.kind is Kind.COLOUR:
        return _from_colours(mask, runs, name)
    if mask.kind is Kind.PALETTE:
        is_grey = not (colours % GREY_STEP).any()
        is_ramp = len(colours) > 32 or set((colours & 255).tolist()) - {127, 128} == {0, 255}
        return RoughMask(runs.replace(colours & 255) if is_grey and is_ramp else mask.values)
    is_soft = array.dtype.kind == "f" and array.shape[2] == 3
    return RoughMask(array[..., 0] if is_soft else mask.values.clip(0), mask.lossy)


def _from_colours(mask: Mask, runs: Runs, name: object) -> RoughMask:
    """A class for each flat colour. Blends along edges get none."""
    counts, solid = runs.count(), runs.count(solid_pixels(mask.values, roughly=mask.lossy))
    if mask.lossy:
        inner = mask.values[solid_pixels(mask.values, 2, roughly=True)]
        flat = [pack(colour) for colour in common_colours(unpack_array(inner).astype(np.int32))]
        owners = nearest(runs.values, np.array(flat), JPEG_TOLERANCE / 2)
    else:
        flat = runs.values[(solid > counts / 5) | (len(counts) <= 8)].tolist()
        owners = np.where(np.isin(runs.values, flat), np.searchsorted(flat, runs.values), -1)
    if not 1 <= len(flat) <= _MOST_COLOURS or counts[owners >= 0].sum() < 0.8 * counts.sum():
        raise SegmenterError(
            f"{name}: is a colour picture, not a mask of a few flat colours; give a grey or palette image, "
            "a TIFF stack or a .npy file"
        )
    on_border = np.bincount(border_values(runs.replace(owners)) + 1, minlength=len(flat) + 1)[1:]
    first = next((flat.index(blank) for blank in (CLEAR, 0) if blank in flat), int(on_border.argmax()))
    order = [first, *(position for position in range(len(flat)) if position != first)]
    positions = np.array([*np.argsort(order), -1])[owners]
    classes = object_classes()
    if len(flat) > 2:
        classes = tuple(Label(n, hex_text(flat[k]), unpack(flat[k])) for n, k in enumerate(order))
        if flat[first] in (CLEAR, 0):
            classes = (object_classes()[0], *classes[1:])
    return RoughMask(runs.replace(positions), classes=classes)
