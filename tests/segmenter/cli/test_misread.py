"""Each folder of fixtures/misread is one kind of input that is easily misread, with its right result here."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import rasterio
import rasterio.features
import tifffile

import segmenter

CASES = Path(__file__).parents[2] / "fixtures/misread"
ROUGH = "image.tif --probabilities rough.png --energy unary"


class Case:
    """Runs commands in a copy of a folder."""

    def __init__(self, cli):
        self.cli = cli

    def segment(self, words):
        self.code, _, errors = self.cli(*words.split(), "--measure", "-o", "out")
        self.notices = "\n".join(errors)
        return self

    def run(self, words=""):
        image = next(path.name for path in Path().glob("image*"))
        model = "quick.model" if Path("quick.model").exists() else CASES / "quick.model"
        return self.segment(f"{image} --model {model} {words}")

    def trained(self, image):
        assert self.cli("train", "data", "--quick", "-o", "m.model")[0] == 0
        return self.segment(f"{image} --model m.model")

    def rows(self, pattern="*.objects.csv"):
        assert self.code == 0, self.notices
        tables = sorted(Path("out").rglob(pattern))
        return [row for table in tables for row in csv.DictReader(table.read_text("utf-8").splitlines())]

    def column(self, name):
        return [float(row[name]) for row in self.rows()]

    def counts(self):
        return {
            row["image"]: int(row["count"]) for row in self.rows("summary.csv") if row["class_number"] == "1"
        }

    def dry(self):
        code, lines, errors = self.cli("train", "data", "--dry-run")
        assert code == 0, errors
        self.dataset, self.text = segmenter.open_dataset("data"), "\n".join(lines)
        self.classes = {label.name: label.number for label in self.dataset.classes}
        self.source, self.truth = self.dataset.read(self.dataset.split("all")[0])
        return self


@pytest.fixture
def case(cli, tmp_path, monkeypatch):
    def enter(name):
        monkeypatch.chdir(shutil.copytree(CASES / name, tmp_path / name))
        return Case(cli)

    return enter


@pytest.mark.parametrize(
    ("name", "words", "size", "unit", "notice"),
    [
        ("imagej-z-unit", "--stack volume", 1.2e12, "nm", ""),
        ("imagej-unit-px", "", 600, "px", ""),
        ("imagej-unit-angstrom", "", 2400, "Å", ""),
        ("print-resolution-150dpi-in-cm", "", 600, "px", "150 dpi"),
        ("ome-volume-without-z-size", "--stack volume", 600, "um", "no z size"),
        ("geotiff-1-1-pixel-size", "", 150, "m", ""),
        ("sem-pixel-size", "", 15000, "nm", ""),
        ("tiny-pixel-size-option", "--pixel-size 2e-10m", 2.4e-17, "m", ""),
        ("nodata-border-is-object", "", 600, "m", ""),
        ("imagej-single-directory-stack", "", 600, "px", "has 5 pages"),
        ("four-slices-refused", "--stack volume", 1800, "px", "--axes CYX"),
    ],
)
def test_the_size_of_the_one_object(case, name, words, size, unit, notice):
    [row] = (done := case(name).run(words)).rows()
    assert float(row.get("area") or row["volume"]) == pytest.approx(size, rel=1e-6, abs=0)
    assert row["unit"] == unit
    assert notice in done.notices if notice else not done.notices
    assert len(list(Path("out").glob("*.objects.tif"))) == 1


def test_a_mercator_map_is_measured_on_the_ground(case):
    assert case("web-mercator-area").run().column("area") == pytest.approx([150], rel=0.01)


def test_a_map_with_only_a_code(case):
    case("geotiff-epsg-only")
    [row] = segmenter.measure(np.ones((32, 32), int), "utm.tif").rows
    assert (row["area"], row["unit"]) == (102_400, "m")


def test_the_results_of_a_map_lie_on_it(case):
    case("geotiff-results-not-georeferenced").run("--outlines")
    for kind in ("mask", "confidence", "objects"):
        with rasterio.open(f"out/image.{kind}.tif") as result, rasterio.open("image.tif") as image:
            assert (result.crs.to_epsg(), result.transform) == (32633, image.transform)
            assert kind == "confidence" or result.read(1).sum() == 600
    on_map, in_pixels = (json.loads(Path(f"out/image{kind}.geojson").read_text()) for kind in (".map", ""))
    assert rasterio.CRS.from_user_input(on_map["crs"]["properties"]["name"]).to_epsg() == 32633
    assert rasterio.features.bounds(on_map) == (500008, 4999980, 500023, 4999990)
    assert rasterio.features.bounds(in_pixels) == (16, 20, 46, 40)
    assert len(segmenter.open_dataset(images=".", masks="out").split("all")) == 1


def test_a_hot_pixel_in_a_dim_image(case):
    assert 600 in case("dim-16bit-hot-pixel").trained("image.tif").column("area")


def test_a_green_lookup_table(case):
    done = case("lut-green").run()
    assert done.column("area") == [600]
    assert done.column("mean_intensity") == pytest.approx([179.81], abs=0.01)


@pytest.mark.parametrize(
    ("name", "mean"), [("lut-heat-intensity", 179.81), ("imagej-signed-16bit-intensity", 2997.98)]
)
def test_means(case, name, mean):
    assert case(name).segment(ROUGH).column("mean_intensity") == pytest.approx([mean], abs=0.01)


def test_infrared_is_no_transparency(case):
    done = case("near-infrared-as-alpha").trained("data/images/0.tif")
    assert done.column("mean_intensity_4")[0] == pytest.approx(199.17, abs=0.01)


def test_three_slices_are_no_colours(case):
    done = case("three-slices-as-colours").run("--stack frames")
    assert (done.column("area"), done.column("frame")) == ([600, 600], [1, 2])
    assert "--axes" in done.notices


def test_a_hole_splits_nothing(case):
    assert case("split-oval-with-one-hole").segment(f"{ROUGH} --split-touching").column("area") == [1180]


@pytest.mark.parametrize(
    ("name", "words", "counts"),
    [
        ("ome-second-position-volume", "--stack volume", {"image.ome.tif": 1, "image.ome.tif (series 2)": 1}),
        ("ome-second-position-frames", "--stack frames", {"image.ome.tif": 1, "image.ome.tif (series 2)": 4}),
        ("ome-file-per-timepoint", "--stack frames", {"movie_T0.ome.tif": 9}),
        ("ome-file-per-timepoint", "", {f"movie_T{t}.ome.tif": 2 * t + 1 for t in range(3)}),
        ("folder-skips-svs", "", {"a.tif": 1, "slide.svs": 1}),
    ],
)
def test_everything_is_counted_once(case, name, words, counts):
    assert case(name).run(words).counts() == counts


@pytest.mark.parametrize(("name", "count"), {"hdf5": 1, "mrc": 1, "nifti": 5, "dicom": 1, "video": 5}.items())
def test_instruments_files_are_read(case, name, count):
    assert case(f"{name}-message").run().column("area") == [600] * count


@pytest.mark.parametrize(
    ("name", "words", "message"),
    [
        ("ome-missing-channel-file", "", "needs well_C1.ome.tif"),
        ("ome-missing-timepoint-files", "--stack frames", "needs movie_T0.ome.tif"),
    ],
)
def test_refusals_name_the_cause(case, name, words, message):
    done = case(name).run(words)
    assert done.code == 1 and message in done.notices and "\n" not in done.notices
    assert not list(Path().rglob("*.objects.csv"))


@pytest.mark.parametrize(
    ("name", "image"),
    [
        ("micro-manager-positions", "run_MMStack_Pos1.ome.tif"),
        ("ome-multi-file", "wells/A2.ome.tif"),
        ("ome-multi-file", "times/t1.ome.tif"),
        ("ome-multi-file", "t1-alone/t1.ome.tif"),
    ],
)
def test_a_file_of_a_set_is_measured_with_its_own_pixels(case, name, image):
    [row] = case(name).segment(f"{image} --scribbles strokes.png").rows()
    assert float(row["mean_intensity_1"]) == pytest.approx(10_000, abs=30)


@pytest.mark.parametrize("name", ["qupath-shape-on-later-slice", "fiji-roi-on-later-slice"])
def test_a_shape_labels_its_own_slice(case, name):
    done = case(name).dry()
    assert (done.truth == 1).sum(axis=(1, 2)).tolist() == [0, 0, 0, 600, 0]
    assert (np.delete(done.truth, 3, axis=0) == -1).all()
    image, truth = done.dataset.load(done.dataset.split("all")[0])
    assert image[truth == 1].mean() == pytest.approx(180, abs=1)
    assert done.trained("data/a.tif --stack frames").column("frame") == [3]
    code, lines, _ = done.cli("evaluate", "data", "--model", "m.model", "--json")
    assert code == 0 and '"mean_iou": 1.0' in lines[0]


def test_shapes_on_several_frames(case):
    done = case("qupath-shapes-on-several-timepoints").dry()
    assert (done.truth == 1).sum(axis=(1, 2)).tolist() == [100, 100, 100]
    assert "2.4%" in done.text


@pytest.mark.parametrize(
    ("name", "found"), [("qupath-detections-in-parent", "object"), ("qupath-region-class", "Tumor")]
)
def test_a_region_is_no_class(case, name, found):
    done = case(name).dry()
    assert done.classes == {"background": 0, found: 1}
    assert [(done.truth == n).sum() for n in (1, 0, -1)] == [600, 56**2 - 600, 64**2 - 56**2]


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        ("numbered-objects-volume-crash", "volume"),
        ("numbered-objects-volume-npy", "volume"),
        ("numbered-objects-series-crash", "frames"),
    ],
)
def test_numbered_objects_in_stacks(case, name, kind):
    done = case(name).dry()
    assert (list(done.classes), done.dataset.stack) == (["background", "object"], kind)
    assert kind == "frames" or "6.2%" in done.text


def test_a_spline_is_drawn_as_imagej_draws_it(case):
    done = case("roi-spline").dry()
    assert np.array_equal(done.truth == 1, tifffile.imread("imagej-mask.tif") > 0)


def test_a_composite_with_curves(case):
    assert (case("roi-composite-curves").dry().truth == 1).sum() == pytest.approx(24**2 - 21.5 + 400, abs=4)


def test_rois_on_two_channels(case):
    done = case("roi-on-two-channels").dry()
    assert list(done.classes) == ["background", "nucleus", "spot"]
    assert done.source.channels == 2 and np.bincount(done.truth.ravel()).tolist()[1:] == [64, 64]


def test_a_reclassified_outline(case):
    assert case("qupath-reclassified").dry().classes == {"background": 0, "alive": 1, "dead": 2}


@pytest.mark.parametrize(
    ("name", "splits"),
    [
        ("yolo-list-files", {"train": "bcd", "val": "a"}),
        ("yolo-unlisted-folder", {"train": "ab", "val": "c"}),
    ],
)
def test_the_splits_of_yolo(case, name, splits):
    found = case(name).dry().dataset.splits
    assert {split: "".join(s.image.stem for s in samples) for split, samples in found.items()} == splits


def test_the_spacing_file_of_nnunet(case):
    assert "5 x 0.5 x 0.5" in case("nnunet-spacing-file").dry().text


def test_numbers_as_text(case):
    assert "background   87.5%" in case("via-numbers-as-text").dry().text
