"""Random arrays, written as programs write them, come back with the same values and sizes."""

import numpy as np
import pytest
import tifffile

import segmenter
from segmenter.io.opening import Reading, open_source, read_source
from segmenter.io.pixels import turn_upright

METRES = {"Å": 1e-10, "nm": 1e-9, "µm": 1e-6, "mm": 1e-3, "cm": 1e-2, "m": 1.0}


def write_random(path, rng):
    """Gives T x Z x H x W x C values, the metres of a voxel, and the axes to name if the file does not."""
    flavour = rng.choice(["imagej", "ome", "shaped", "bare"])
    types = ["u1", "u2", "f4", *(["i1", "i2", "i4", "u4", "f8"] if flavour != "imagej" else [])]
    dtype = np.dtype(rng.choice(types))
    sizes = {axis: int(rng.choice([1, 1, 2, 3, 4, 5])) for axis in "TZC"}
    sizes |= {axis: int(rng.integers(6, 40)) for axis in "YX"}
    low, high = (-1e3, 1e3) if dtype.kind == "f" else (np.iinfo(dtype).min, np.iinfo(dtype).max)
    values = rng.uniform(max(low, -1e6), rng.choice([100, high]), [sizes[axis] for axis in "TZYXC"]).astype(
        dtype
    )
    order = "TZC" if flavour == "imagej" else "".join(rng.permutation(list("TZC")))
    axes = "".join(axis for axis in order if sizes[axis] > 1) + "YX"
    stored = values.transpose(["TZYXC".index(axis) for axis in order + "YX"]).reshape(
        [sizes[a] for a in axes]
    )
    lengths = {axis: (round(rng.uniform(0.1, 9), 2), str(rng.choice(list(METRES)))) for axis in "ZYX"}
    options = {"photometric": "minisblack", "byteorder": rng.choice(["<", ">"]), "metadata": {"axes": axes}}
    options |= [{}, {"compression": "zlib"}, {"tile": (16, 16)}][rng.integers(3 - (flavour == "imagej"))]
    if flavour == "imagej":
        keys = zip(("zunit", "yunit", "unit"), lengths.values(), strict=True)
        options["metadata"] |= {key: unit.encode("unicode_escape").decode() for key, (_, unit) in keys}
        options["metadata"]["spacing"] = lengths["Z"][0]
        options |= {"imagej": True, "resolution": (1 / lengths["X"][0], 1 / lengths["Y"][0])}
    elif flavour == "ome":
        for axis, (size, unit) in lengths.items():
            options["metadata"] |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": unit}
        options["ome"] = True
    elif flavour == "bare":
        options["metadata"] = {}
    if dtype == np.uint8 and rng.random() < 0.7:
        options |= {"photometric": "palette", "colormap": rng.integers(0, 65536, (3, 256), np.uint16)}
    orientation = int(rng.choice([1, 1, 1, *range(2, 9)]))
    tifffile.imwrite(path, stored, extratags=[(274, "H", 1, orientation, False)], **options)
    metres = [lengths[axis][0] * METRES[lengths[axis][1]] for axis in ("ZXY" if orientation >= 5 else "ZYX")]
    return (
        turn_upright(values, orientation, 2),
        metres if flavour in ("imagej", "ome") else None,
        axes * (flavour == "bare"),
    )


@pytest.mark.parametrize("seed", range(200))
def test_values_windows_and_sizes(tmp_path, seed):
    rng, path = np.random.default_rng(seed), tmp_path / "a.tif"
    values, metres, axes = write_random(path, rng)
    source = read_source(path, Reading(axes or None), stacked=True)
    assert source.page_axes == "".join(
        axis for axis, size in zip("TZ", values.shape, strict=False) if size > 1
    )
    assert source.values.dtype == values.dtype and source.missing is None
    assert np.array_equal(source.values, values.reshape(*source.shape, values.shape[-1]))
    if not axes:
        window = tuple(slice(*sorted(rng.choice(size + 1, 2, replace=False))) for size in source.shape)
        assert np.array_equal(open_source(path).read(window), source.values[window])
    page = values[0, :, ...] if values.shape[0] == 1 < values.shape[1] else values[0, 0]
    [row] = segmenter.measure(np.ones(page.shape[:-1], int), path, axes=axes or None).rows
    means = [cell for name, cell in row.items() if name.startswith("mean_intensity")]
    assert means == pytest.approx(page.reshape(-1, page.shape[-1]).mean(axis=0, dtype=float), rel=1e-6)
    size, count = row.get("volume") or row["area"], page.ndim - 1
    unit = METRES[row["unit"].replace("um", "µm")] if metres else 1
    assert metres or row["unit"] == "px"
    expected = page[..., 0].size * np.prod(metres[-count:] if metres else 1)
    assert size * unit**count == pytest.approx(expected, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("name", "shape", "sizes", "unit"),
    [
        ("FEI-Helios-Ebeam-8bits.tif", (471, 512, 1), (3.3724, 3.3724), "um"),
        ("test_tiff_Zeiss_SEM_512pix.tif", (384, 512, 1), (4474 / 384, 5965 / 512), "nm"),
        ("cogeo.tif", (1024, 1024, 3), (0.4713, 0.4733), "m"),  # 0.5972 m of Mercator at 37.7 degrees north
        ("float_raster_with_nodata.tif", (12, 13, 1), (500, 500), "m"),
        ("small.svs", (16, 16, 3), (0.499, 0.499), "um"),
        ("xy_16bit__nuclei_with_background.tif", (249, 212, 1), (0.32, 0.32), "um"),
        ("xyzc_8bit_spheres.tif", (25, 50, 50, 2), (2, 1, 1), "um"),
        ("rotated.tif", (15, 10, 1), (1,), "px"),  # its grid has no unit
        ("xy_8bit_glialcells.tif", (220, 405, 1), (1,), "px"),
        ("xyc_8bit__cyto_nuclei.tif", (254, 182, 2), (1,), "px"),
        ("xyt_8bit_polyp.tif", (3, 313, 313, 1), (1,), "px"),
    ],
)
def test_files_from_instruments(data, name, shape, sizes, unit):
    path = data / "formats/science" / name
    found = segmenter.measure(np.ones(shape[:-1], int), path)
    assert (found.spacing.sizes, found.spacing.unit) == (pytest.approx(sizes, rel=3e-4), unit)
    stored = tifffile.imread(path)
    stored = np.moveaxis(stored, -3, -1) if shape[-1] == 2 else stored.reshape(shape)
    assert np.array_equal(read_source(path, Reading(), stacked=True).values, stored)
    real = stored[stored[..., 0] > -1e30]
    assert np.count_nonzero(found.objects) == len(real)
    means = [value for column, value in found.rows[0].items() if column.startswith("mean_intensity")]
    assert len(found.rows) > 1 or means == pytest.approx(real.mean(0, float))
