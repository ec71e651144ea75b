"""Small images that count as large, against the same images segmented in one piece."""

import json
from pathlib import Path

import nibabel
import numpy as np
import pytest
import rasterio
import rasterio.features
import tifffile
import zarr
from PIL import Image
from scipy import ndimage
from skimage.draw import disk

import segmenter
from segmenter.arrays.tiling import Tiling
from segmenter.energy import tiles
from segmenter.errors import SegmenterError
from segmenter.methods.large import choosing, slide, volume
from segmenter.methods.large.running import Blocks
from segmenter.outputs.large import measuring

VOLUMES = Path(__file__).parents[2] / "fixtures/format-2-volumes.model"


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    for module, sizes in {
        tiles: {"BLOCK": 70, "MARGIN": 12, "VOXELS": 3000},
        slide: {"COUNTING_SIDE": 50},
        volume: {"COUNTING_VOXELS": 3000},
        measuring: {"LARGEST_OUTLINE": 5000},
    }.items():
        for name, size in sizes.items():
            monkeypatch.setattr(module, name, size)


@pytest.fixture
def large(files, monkeypatch):
    """Runs in blocks, and gives the record."""

    def run(words, code=0):
        with monkeypatch.context() as patch:
            for name in ("PIXELS", "VOXELS", "PAGES"):
                patch.setattr(choosing, name, 1)
            record = json.loads(files.run(f"-j 1 {words} --json", code).lines[0])
        assert code or record["blocks"] > 1
        return record

    return run


def specimen(shape=(150, 200)):
    """Pairs of touching discs, and a U that crosses many blocks."""
    inside = np.zeros(shape, bool)
    for y, x in ((50, 43), (50, 61), (92, 100), (110, 100), (40, 140), (140, 190)):
        inside[disk((y, x), 11, shape=shape)] = True
    inside[10:135, 8:18] = inside[10:135, 165:175] = inside[8:18, 8:175] = True
    return (30 + 150 * inside + np.random.default_rng(0).normal(0, 4, shape)).astype(np.uint8)


def assert_same_tables(files, *names):
    ours, theirs = map(files.rows, names)
    assert len(ours) == len(theirs) > 0
    for row, other in zip(ours, theirs, strict=True):
        assert row.keys() == other.keys()
        for key in row.keys() - {"class", "unit", "touches_edge", "image", "objects_file"}:
            assert float(row[key]) == pytest.approx(float(other[key]), 1e-5, 2e-3 * ("confidence" in key)), (
                key
            )
        assert [row.get(key) for key in ("class", "unit", "touches_edge")] == [
            other.get(key) for key in ("class", "unit", "touches_edge")
        ]


def two_channels():
    """C x Z x H x W, of the kind that VOLUMES learnt from."""
    return np.moveaxis(np.load(VOLUMES.with_suffix(".npz"))["volume"], -1, 0)


def shapes(name):
    return sorted(json.dumps(feature) for feature in json.loads(Path(name).read_text())["features"])


def test_blocks_wait_only_for_short_chains_of_neighbours():
    tiling, depth = Tiling((2, 50, 30, 40), (10, 10, 10), 2), {}
    for index in tiling.in_order():
        depth[index] = max((depth[other] + 1 for other in tiling.earlier(index)), default=0)
        for other in set(tiling.crossing(tiling[index].outer)) - {index}:
            assert other[0] == index[0] and (other in tiling.earlier(index)) != (
                index in tiling.earlier(other)
            )
    assert max(depth.values()) == 7 and len(depth) == 2 * 5 * 3 * 4


@pytest.mark.parametrize("words", ["--pixel-size 0.5x0.25um --min-confidence 0.6", "--split-touching"])
def test_a_slide_in_blocks_is_the_slide_in_one_piece(files, large, words):
    tifffile.imwrite("a.tif", specimen(), tile=(32, 32), compression="zlib")
    words = f"a.tif --keep-scale --measure --outlines {words}"
    record, whole = large(f"{words} -o blocks"), json.loads(files.run(f"{words} -o whole --json").lines[0])
    assert record["classes"] == whole["classes"] and record["objects"] == whole["objects"] >= 5
    assert record["mean_confidence"] == pytest.approx(whole["mean_confidence"], abs=2e-3)
    mask = np.array(Image.open("blocks/a.mask.png"))
    assert np.array_equal(mask, Image.open("whole/a.mask.png"))
    assert np.array_equal(mask, tifffile.imread("blocks/a.mask.tif"))
    numbered = tifffile.imread("blocks/a.objects.tif")
    if "split" in words:  # the U is no round object, and the order of the numbers is free
        assert len({numbered[at] for at in ((50, 43), (50, 61), (92, 100), (110, 100))}) == 4
        assert all(
            ndimage.label(numbered == n, np.ones((3, 3)))[1] == 1 for n in range(1, numbered.max() + 1)
        )
        return
    assert np.array_equal(numbered, tifffile.imread("whole/a.objects.tif"))
    assert_same_tables(files, "blocks/a.objects.csv", "whole/a.objects.csv")
    # The U is too large to outline in one piece.
    assert len(set(shapes("whole/a.geojson")) - set(shapes("blocks/a.geojson"))) == 1
    features = json.loads(Path("blocks/a.geojson").read_text())["features"]
    drawn = [(own["geometry"], int(own["properties"]["metadata"]["object"])) for own in features]
    assert np.array_equal(rasterio.features.rasterize(drawn, mask.shape), numbered)
    assert sorted(path.name for path in Path("blocks").glob(".*")) == []


def test_glass_is_skipped_but_not_a_speck_on_it(files, large, monkeypatch):
    image = np.random.default_rng(1).normal(30, 2, (150, 520)).astype(np.uint8)
    image[:, :200], image[70:76, 400:406] = specimen(), 180
    files.zarr("a.ome.zarr", image, "yx", chunks=(64, 64))
    assert large("a.ome.zarr --keep-scale --measure")["empty_blocks"] > 0
    whole = segmenter.segment("a.ome.zarr", files.model, keep_scale=True).labels
    assert whole[73, 403] and np.mean(zarr.open("a.mask.ome.zarr")["0"][:] != whole) < 2e-4


def test_a_deep_map_has_one_scale_and_its_gaps_are_skipped(files, large):
    image = np.pad(specimen().astype(np.uint16) * 16, [(0, 0), (0, 200)])
    image[:, 200:260] = specimen()[:, 180:].repeat(3, 1) // 16 + np.uint16(
        500
    )  # by itself it would be scaled otherwise
    place = {"crs": "EPSG:3857", "transform": rasterio.Affine(0, 9, 1e6, 9, 0, 8e6), "nodata": 0}
    with rasterio.open("a.tif", "w", "GTiff", 400, 150, 1, dtype="uint16", tiled=True, **place) as file:
        file.write(image, 1)
    assert large("a.tif --keep-scale --measure --outlines -o out")["empty_blocks"] > 0
    whole = segmenter.segment("a.tif", files.model, keep_scale=True).labels
    with rasterio.open("out/a.mask.tif") as file:
        assert (file.transform, file.crs, file.nodata) == (place["transform"], place["crs"], 255)
        mask = file.read(1)
    assert np.array_equal(mask == 255, image == 0) and np.mean(mask != whole) < 2e-3
    rows = segmenter.measure(mask, "a.tif", classes={0: "background", 1: "object"}).rows
    found = files.rows("out/a.objects.csv")
    assert [float(row["area"]) for row in found] == pytest.approx([row["area"] for row in rows])
    assert len(shapes("out/a.map.geojson")) == len(shapes("out/a.geojson"))


@pytest.mark.parametrize("words", ["--stack frames", "--stack volume", f"--model {VOLUMES}"])
def test_a_scan_in_blocks_is_the_scan_in_one_piece(files, large, words):
    values = two_channels() if "model" in words else files.box(5)[0][:, :32, :44]
    scan = files.nifti("a.nii.gz", values, files.affine((-0.5, 0.75, 2), (10, 20, 30)))
    words = f"a.nii.gz {words} --measure --outlines --background 0"
    large(f"{words} -o blocks")
    files.run(f"{words} -o whole")
    for kind in ("mask", "objects"):
        ours, theirs = (nibabel.load(f"{folder}/a.{kind}.nii.gz") for folder in ("blocks", "whole"))
        assert np.allclose(ours.affine, scan.affine, atol=1e-5) and np.array_equal(
            ours.dataobj, theirs.dataobj
        )
    assert_same_tables(files, "blocks/a.objects.csv", "whole/a.objects.csv")
    assert shapes("blocks/a.geojson") == shapes("whole/a.geojson")
    assert np.array_equal(*(Image.open(f"{folder}/a.overlay.png") for folder in ("blocks", "whole")))


def test_bricks_cover_a_series_of_volumes(files, large, monkeypatch):
    monkeypatch.setattr(volume, "BRICK_VALUES", 2.5e4)
    values = np.stack([two_channels(), two_channels()[..., ::-1]]).astype(np.float32)
    values[1, ..., values.shape[-1] // 2 :] = np.nan
    files.zarr("a.zarr", values, "tczyx")
    large(f"a.zarr --model {VOLUMES} --measure --background 0")
    mask, whole = zarr.open("a.mask.ome.zarr")["0"][:, 0], segmenter.segment("a.zarr", VOLUMES).labels
    assert np.array_equal(mask == 255, np.isnan(values[:, 0])) and np.mean(mask != whole) < 0.02
    assert {row["frame"] for row in files.rows("a.objects.csv")} == {"0", "1"}


@pytest.mark.parametrize("shown", [0, 30])
def test_a_transparent_block_is_missing_unless_no_alpha_is_used(files, large, shown):
    image = np.dstack([specimen()[:40, :150]] * 3 + [np.zeros((40, 150), np.uint8)])
    image[:, :shown, 3] = 255
    tifffile.imwrite("a.tif", image, tile=(32, 32), extrasamples=["unassalpha"], metadata=None)
    large("a.tif --keep-scale")
    assert np.array_equal(tifffile.imread("a.mask.tif") == 255, (image[..., 3] == 0) & bool(shown))


def test_a_stopped_run_resumes_and_never_looks_finished(files, large, monkeypatch):
    tifffile.imwrite("a.tif", specimen(), tile=(32, 32))
    count, solve, solved = large(words := "a.tif --keep-scale")["blocks"], Blocks._solve, []
    first = Path("a.mask.tif").read_bytes()

    def stopping(self, index):
        solved.append(index)
        if len(solved) in (3, 6):
            raise SegmenterError("stopped")
        solve(self, index)

    monkeypatch.setattr(Blocks, "_solve", stopping)
    large(f"{words} --seed 1", 1)
    large(f"{words} --skip-existing", 1)
    assert "Skipping 0 of 1" in files.notices and "resuming" not in files.notices
    large(words)
    assert f"resuming, with 2 of {count} blocks done" in files.notices and len(solved) == 6 + count - 2
    assert Path("a.mask.tif").read_bytes() == first and not Path(".a.blocks").exists()


def test_what_must_be_held_whole_is_refused_at_once(files, large):
    tifffile.imwrite("a.tif", specimen(), tile=(32, 32))
    for words in ("--resize", "--keep-scale --cutout"):
        assert "no limit for a tiled" in large(f"a.tif {words} --max-megapixels 0.01", 1)["error"]
    large("a.tif --keep-scale --max-megapixels 0.01")
