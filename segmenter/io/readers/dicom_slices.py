"""The slices in DICOM files, and which of them make a volume. Nothing about the patient is kept."""

import math
import os
import warnings
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pydicom

from segmenter.errors import SegmenterError
from segmenter.io.pixels import explained

SAME_PLACE = 0.01
"""In mm."""
EVEN = 0.1
"""How far a slice may lie from an even grid, as a share of the step. Positions are often rounded."""
_SEGMENTATION = "1.2.840.10008.5.1.4.1.1.66.4"
_OF_A_SERIES = "SeriesInstanceUID FrameOfReferenceUID EchoNumbers"


class Plane(NamedTuple):
    """What the slices of one volume share."""

    series: str
    shape: tuple[int, ...]  # rows, columns and any colours
    directions: tuple[float, ...]  # of a row and of a column, in the patient's coordinates
    spacing: tuple[float, ...]  # between rows and between columns
    photometric: str


class Slice(NamedTuple):
    path: Path
    frame: int
    plane: Plane
    position: tuple[float, ...]  # of its first pixel; empty if it has none
    instance: str
    order: tuple[float, ...]  # in time, among the slices at one place
    thickness: float
    rescale: tuple[float, float]  # slope and intercept


class Stack(NamedTuple):
    """Time points x places. The places are evenly spaced."""

    slices: list[list[Slice]]
    files: tuple[Path, ...]  # with any copies
    incomplete: str = ""


def slices_of(path: Path) -> tuple[Slice, ...]:
    """Empty if the file holds no image."""
    status = path.stat()
    return _slices(path, status.st_size, status.st_mtime_ns)


@lru_cache(2**15)
def _slices(path: Path, *_version: int) -> tuple[Slice, ...]:
    with warnings.catch_warnings(action="ignore"):
        data = pydicom.dcmread(path, stop_before_pixels=True)
        if not data.get("Rows"):
            return ()
        if "MOSAIC" in (data.get("ImageType") or ()):
            raise SegmenterError(f"{path}: is a Siemens mosaic of slices; convert it to NIfTI with dcm2niix")
        if "TotalPixelMatrixRows" in data or data.get("SOPClassUID") == _SEGMENTATION:
            raise SegmenterError(f"{path}: DICOM slides and segmentations cannot be read; use TIFF or NIfTI")
        return tuple(_slice(path, data, frame) for frame in range(int(data.get("NumberOfFrames") or 1)))


def _slice(path: Path, data: Any, frame: int) -> Slice:
    groups = [
        *(data.get("PerFrameFunctionalGroupsSequence") or ())[frame : frame + 1],
        *(data.get("SharedFunctionalGroupsSequence") or ()),
    ]
    items = [item for group in groups for part in group if part.VR == "SQ" for item in part.value[:1]]

    def numbers(keyword: str, count: int = 1) -> tuple[float, ...]:
        value = next((own for item in (*items, data) if (own := item.get(keyword)) not in (None, "")), ())
        with suppress(ValueError, TypeError):
            found = tuple(np.array(value, float).ravel().tolist())
            return found if len(found) == count and all(map(math.isfinite, found)) else ()
        return ()

    directions, position = numbers("ImageOrientationPatient", 6), numbers("ImagePositionPatient", 3)
    if not directions or np.linalg.norm(normal(directions)) < 0.9:
        directions = position = ()
    if position and (offsets := numbers("GridFrameOffsetVector", int(data.get("NumberOfFrames") or 1))):
        position = tuple(position + normal(directions) * (offsets[frame] - offsets[0]))
    samples, photometric = data.get("SamplesPerPixel") or 1, str(data.get("PhotometricInterpretation"))
    plane = Plane(
        str([data.get(keyword) for keyword in _OF_A_SERIES.split()] + list(data.get("ImageType") or ())[2:]),
        (data.Rows, data.Columns, *(3,) * (samples > 1 or photometric == "PALETTE COLOR")),
        directions,
        numbers("PixelSpacing", 2) or numbers("ImagerPixelSpacing", 2),
        photometric,
    )
    times = "TemporalPositionIndex TemporalPositionIdentifier TriggerTime AcquisitionNumber InstanceNumber"
    slope = numbers("RescaleSlope") or numbers("DoseGridScaling") or (1.0,)
    return Slice(
        path,
        frame,
        plane,
        position,
        str(data.get("SOPInstanceUID")),
        (*(sum(numbers(keyword)) for keyword in times.split()), frame),
        abs(sum(numbers("SpacingBetweenSlices") or numbers("SliceThickness"))),
        (slope[0] or 1.0, sum(numbers("RescaleIntercept"))),
    )


def normal(directions: tuple[float, ...]) -> np.ndarray:
    return np.cross(directions[:3], directions[3:])


def stacks_in(folder: Path) -> list[Stack]:
    """Of all the DICOM images in a folder, in the order of their first files."""
    with os.scandir(folder) as entries:
        files = [(e.name, e.stat().st_size, e.stat().st_mtime_ns) for e in entries if e.is_file()]
    return _stacks_in(folder, tuple(sorted(files)))


@lru_cache(8)
def _stacks_in(folder: Path, files: tuple[tuple[str, int, int], ...]) -> list[Stack]:
    stacks: list[Stack] = []
    series: dict[object, list[list[Slice]]] = defaultdict(list)
    for name, *version in files:
        with suppress(SegmenterError), explained(name):  # a damaged one leaves a gap, which is told
            found = () if name.startswith(".") else _slices(folder / name, *version)
            if len(found) > 1 or (found and not found[0].position):
                stacks += stacks_of(found)
            elif found:
                plane = found[0].plane
                groups = series[plane.series, plane.shape, plane.photometric]
                if (group := next((g for g in groups if _are_parallel(g[0].plane, plane)), None)) is None:
                    groups.append(group := [])
                group.append(found[0])
    stacks += [stack for groups in series.values() for group in groups for stack in stacks_of(group)]
    return sorted(stacks, key=lambda stack: min(stack.files))


def _are_parallel(first: Plane, second: Plane) -> bool:
    ours, theirs = ((*plane.directions, *plane.spacing) for plane in (first, second))
    return len(ours) == len(theirs) and all(abs(a - b) < 1e-3 for a, b in zip(ours, theirs, strict=True))


def stacks_of(slices: Any) -> Iterator[Stack]:
    """From the frames of a file, or the files of a series."""
    first, is_one_file = slices[0], len({one.path for one in slices}) == 1
    places: list[list[Slice]] = [list(slices)]
    if all(one.position and _are_parallel(one.plane, first.plane) for one in slices):
        across, places = normal(first.plane.directions), []
        for one in sorted(slices, key=lambda one: float(across @ one.position)):
            if not places or across @ np.subtract(one.position, places[-1][0].position) > SAME_PLACE:
                places.append([])
            places[-1].append(one)
    if len(places) == 1 and not is_one_file:
        yield from (Stack([[one]], (one.path,)) for one in slices)
        return
    distinct = [
        sorted({(one.instance, one.frame): one for one in place}.values(), key=lambda one: one.order)
        for place in places
    ]
    runs = list(_even_runs(distinct))
    gaps = [math.dist(a[0].position, b[0].position) for a, b in pairwise(places)]
    why = len(runs) > 1 and (
        f"the slices of its series are {min(gaps):.4g} to {max(gaps):.4g} mm apart, or not all are there at "
        f"each time, so it is read as {len(runs)} volumes; a file may be missing or damaged"
    )
    for run in runs:
        files = tuple(dict.fromkeys(one.path for place in places[run] for one in place))
        yield Stack([list(time) for time in zip(*distinct[run], strict=True)], files, why or "")


def _even_runs(places: list[list[Slice]]) -> Iterator[slice]:
    """Each has one step throughout, and as many slices at every place."""
    start = 0
    for end in range(1, len(places)):
        origin, last, here = (np.array(places[n][0].position) for n in (start, end - 1, end))
        step = (last - origin) / (end - 1 - start) if end - start > 1 else here - last
        if end - start == 1 and end + 1 < len(places):  # a lone slice before a gap
            is_even = np.linalg.norm(step) < (1 + 4 * EVEN) * math.dist(here, places[end + 1][0].position)
        else:
            is_even = np.linalg.norm(here - last - step) <= 2 * EVEN * np.linalg.norm(step)
        if not is_even or len(places[end]) != len(places[start]):
            yield slice(start, end)
            start = end
    yield slice(start, len(places))
