"""The pixel sizes and intensity calibrations that programs and instruments put in TIFF files."""

import json
import re
from pathlib import Path
from typing import Any

from segmenter.arrays.spacing import in_unit, unit_name
from segmenter.errors import SegmenterError
from segmenter.io.pixels import explained, notice
from segmenter.io.readers.tiff_pages import Series, reopened
from segmenter.io.scale import Length, Scale
from segmenter.io.text import read_text

_MOST_PRINT_DPI = 400
"""Cameras and editors write resolutions up to this, which are about printing and not about the subject."""


def read_scale(path: Path, file: Any, series: Series) -> Scale:
    """From the first kind of metadata that says anything."""
    page = series.page
    try:
        with explained(path), reopened(file.filehandle):
            found = _nnunet(path) or _ome(series.pixels) or _imagej(file, page) or _map(path, page)
            return found or _instrument(file, page) or _resolution(page) or Scale()
    except SegmenterError:
        return Scale(problem="its pixel size cannot be read")


def read_calibration(name: object, file: Any) -> tuple[float, ...]:
    """ImageJ's functions 0 to 3 are polynomials. It stores signed 16-bit values with the first."""
    about = file.imagej_metadata or {}
    if about.get("cf") in range(4):
        return tuple(float(about.get(f"c{power}", 0)) for power in range(about["cf"] + 2))
    if "cf" in about:
        notice(f"{name}: its intensity calibration is no polynomial, so means are of the stored values")
    return ()


def _nnunet(path: Path) -> Scale | None:
    """nnU-Net keeps the spacing of CASE_0000.tif in CASE.json, with no unit."""
    beside = path.with_name(re.sub(r"_\d{4}$", "", path.stem) + ".json")
    if not beside.is_file() or beside.stat().st_size > 4096 or '"spacing"' not in (text := read_text(beside)):
        return None
    sizes = json.loads(text)["spacing"]
    return Scale({axis: (float(size), "unit") for axis, size in zip("XYZ", sizes[::-1], strict=False)})


def _ome(pixels: dict[str, str]) -> Scale | None:
    lengths = {
        axis: (float(pixels[key]), unit_name(pixels.get(f"{key}Unit", "um")))
        for axis in "ZYX"
        if (key := f"PhysicalSize{axis}") in pixels
    }
    if "X" not in lengths:
        return Scale(problem="it has no pixel size along x") if "Y" in lengths else None
    return Scale() if lengths["X"][1] == "px" else Scale({"Y": lengths["X"]} | lengths, (1, "um"))


def _imagej(file: Any, page: Any) -> Scale | None:
    about = file.imagej_metadata or {}
    if "unit" not in about:
        return None

    def unit(key: str) -> str:
        written = str(about.get(key, about["unit"]))
        return unit_name(re.sub(r"\\(?:u(\w{4})|x(\w\w))", lambda m: chr(int(m[1] or m[2], 16)), written))

    x, y = page.resolution
    if unit("unit") == "px":
        return Scale()
    if unit("unit") == "inch" and x <= _MOST_PRINT_DPI:
        return _for_print(x)
    depth = {"Z": (abs(float(about["spacing"])), unit("zunit"))} if "spacing" in about else {}
    return Scale(depth | {"Y": (1 / y, unit("yunit")), "X": (1 / x, unit("unit"))}, (1, unit("zunit")))


def _map(path: Path, page: Any) -> Scale | None:
    if not any(
        tag in page.tags for tag in ("ModelPixelScaleTag", "ModelTransformationTag", "ModelTiepointTag")
    ):
        return None
    from segmenter.io.readers.geotiff import ground_scale

    return ground_scale(path, page)


def _instrument(file: Any, page: Any) -> Scale | None:
    metres: dict[str, float] = {}
    if slide := re.search(r"\bMPP = ([\d.]+)", page.description):  # Aperio's micrometres a pixel
        return Scale(dict.fromkeys("YX", (float(slide[1]), "um")))
    if file.is_lsm:
        metres = {axis: size for axis in "ZYX" if (size := file.lsm_metadata[f"VoxelSize{axis}"])}
    elif file.is_fei:
        scan = file.fei_metadata.get("Scan") or file.fei_metadata.get("EScan") or file.fei_metadata["IScan"]
        metres = {"Y": scan.get("PixelHeight", scan["PixelWidth"]), "X": scan["PixelWidth"]}
    elif file.is_sem:
        metres = dict.fromkeys("YX", _zeiss(file.sem_metadata, page.imagewidth))
    if not metres:
        return None
    unit = "nm" if float(metres["X"]) < 1e-6 and not file.is_lsm else "um"
    return Scale({axis: (in_unit(float(size), "m", unit), unit) for axis, size in metres.items()})


def _zeiss(about: dict[str, Any], width: int) -> float:
    """In metres. The plain "pixel size" is that of an image 1,024 wide, whatever was stored."""
    for key, pixels in (("ap_image_pixel_size", 1), ("ap_width", width), ("ap_pixel_size", width / 1024)):
        if key in about:
            return in_unit(float(about[key][1]), unit_name(about[key][2]), "m") / pixels
    return float(about[""][3]) * 1024 / width


def _resolution(page: Any) -> Scale | None:
    micrometres = {2: 25_400, 3: 10_000, 4: 1000, 5: 1}.get(page.resolutionunit)
    x, y = page.resolution
    if micrometres is None or "XResolution" not in page.tags or x in (0, 1):
        return None
    if (dpi := x * 25_400 / micrometres) < _MOST_PRINT_DPI + 0.5:
        return _for_print(dpi)
    lengths: dict[str, Length] = {"Y": (micrometres / y, "um"), "X": (micrometres / x, "um")}
    summary = (page.parent.micromanager_metadata or {}).get("Summary") or {}
    return Scale(lengths | ({"Z": (abs(float(step)), "um")} if (step := summary.get("z-step_um")) else {}))


def _for_print(dpi: float) -> Scale:
    is_default = round(dpi) in (1, 72, 96)
    return Scale(problem="" if is_default else f"its resolution of {dpi:.0f} dpi seems meant for printing")
