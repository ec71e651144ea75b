"""Further kinds of lookup tables, missing pixels, sets of files and folders, from the file to the table."""

import csv
import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import rasterio
import tifffile
from PIL import Image

import segmenter
from segmenter.io.images import read_image
from segmenter.io.provenance import png_notes

CASES = Path(__file__).parents[2] / "fixtures/misread"
MODEL = CASES / "quick.model"
IMAGE = tifffile.imread(CASES / "lut-green/image.tif")
OBJECT = IMAGE > 100
RAMP = np.arange(256, dtype=np.uint16) * 257


@pytest.fixture
def run(cli, tmp_path):
    """Gives the exit code, the rows of all tables of objects, and the notices."""

    def measure(*words, model=MODEL):
        code, _, notices = cli(*words, "--model", model, "--measure", "-o", tmp_path / "out")
        tables = sorted((tmp_path / "out").rglob("*.objects.csv"))
        rows = [row for table in tables for row in csv.DictReader(table.read_text().splitlines())]
        return code, rows, "\n".join(notices)

    return measure


def areas(rows):
    return [float(row["area"]) for row in rows]


@pytest.mark.parametrize(
    "options",
    [
        {"imagej": True, "colormap": np.stack([RAMP[::-1]] * 3)},
        {"imagej": True, "photometric": "miniswhite"},
        {"ome": True, "photometric": "palette", "colormap": np.stack([0 * RAMP, 0 * RAMP, RAMP])},
        {"metadata": None, "photometric": "palette", "colormap": np.stack([RAMP, 0 * RAMP, RAMP[::-1]])},
        "png",
    ],
)
def test_a_lookup_table_changes_no_result(tmp_path, options):
    path = tmp_path / "a.tif"
    if options == "png":
        (picture := Image.fromarray(IMAGE)).putpalette([part for n in range(256) for part in (0, n, 0)])
        picture.save(path := tmp_path / "a.png")
    else:
        tifffile.imwrite(path, IMAGE, **options)
    for arguments in ({"model": MODEL}, {"model": "foreground"}, {"box": (10, 14, 52, 46)}):
        result = segmenter.segment(path, **arguments)
        assert np.array_equal(result.confidence, segmenter.segment(IMAGE, **arguments).confidence)
    assert segmenter.measure(OBJECT, path).rows[0]["mean_intensity"] == pytest.approx(IMAGE[OBJECT].mean())


def test_a_model_of_colours_sees_those_of_a_lookup_table(caplog):
    model, path = replace(segmenter.load_model(MODEL), channels=3), CASES / "lut-green/image.tif"
    result = segmenter.segment(path, model)
    assert np.array_equal(result.confidence, segmenter.segment(read_image(path), model).confidence)
    assert "sees those of the lookup table" in caplog.text


@pytest.mark.parametrize(
    ("spot", "value"), [(np.s_[3, 3], 4000), (np.s_[3:6, 3:6], 300), (np.s_[3, :9], 65535)]
)
def test_a_model_of_bytes_is_not_blinded_by_hot_pixels(tmp_path, run, spot, value):
    (deep := IMAGE.astype(np.uint16))[spot] = value
    tifffile.imwrite(tmp_path / "a.tif", deep)
    _, rows, notices = run(tmp_path / "a.tif")
    assert 600 in areas(rows) and "is not 8-bit" in notices


def test_a_dim_image_gives_what_a_brighter_copy_does():
    dim = IMAGE.astype(np.uint16)
    first, second = (segmenter.segment(image, box=(10, 14, 52, 46)) for image in (dim, dim * 16))
    assert np.abs(first.confidence - second.confidence).max() < 1e-3


def write_missing(path, kind, gone):
    if kind == "transparent":
        Image.fromarray(np.dstack([IMAGE, np.where(gone, 0, 255).astype(np.uint8)])).save(path, "PNG")
    elif kind == "nan":
        tifffile.imwrite(path, np.where(gone, np.nan, IMAGE).astype(np.float32))
    else:
        grid = (
            "EPSG:32633",
            rasterio.Affine(1, 0, 5e5, 0, -1, 5e6),
            "uint8",
            255 if kind == "no data" else None,
        )
        with (
            rasterio.Env(GDAL_TIFF_INTERNAL_MASK=True),
            rasterio.open(path, "w", "GTiff", 64, 64, 1, *grid) as file,
        ):
            file.write(np.where(gone, 255, IMAGE), 1)
            if kind == "mask":
                file.write_mask(~gone)


@pytest.mark.parametrize("kind", ["transparent", "nan", "no data", "mask"])
def test_missing_pixels_are_in_no_object_area_or_mean(tmp_path, run, kind):
    (gone := np.zeros(IMAGE.shape, bool))[:, :20] = True
    write_missing(path := tmp_path / "a.tif", kind, gone)
    _, [row], _ = run(path)
    assert float(row["area"]) == (OBJECT & ~gone).sum()
    assert float(row["mean_intensity"]) == pytest.approx(IMAGE[OBJECT & ~gone].mean())
    assert np.array_equal(np.array(Image.open(tmp_path / "out/a.mask.png")) == 255, gone)
    assert sum(row["area"] for row in segmenter.measure(OBJECT, path).summary) == (~gone).sum()
    for result in (segmenter.segment(path, box=(10, 14, 52, 46)), segmenter.refine(path, OBJECT)):
        assert np.array_equal(result.labels == 255, gone)


def test_a_tile_beyond_the_edge_of_a_map_has_no_area(tmp_path, run):
    grid = "EPSG:32633", rasterio.Affine(1, 0, 5e5, 0, -1, 5e6), "uint8"
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 64, 64, 4, *grid) as file:
        file.write(np.stack([IMAGE, IMAGE, IMAGE, 0 * IMAGE]))
    code, rows, notices = run(tmp_path / "a.tif")
    assert (code, rows) == (0, []) and "no data in any pixel" in notices


@pytest.mark.parametrize("stack", ["frames", "volume"])
def test_missing_pixels_of_a_stack(stack):
    (pages := np.stack([IMAGE] * 5).astype(np.float32))[2, :, :20] = pages[4] = np.nan
    result = segmenter.segment(pages, MODEL, stack=stack)
    assert np.array_equal(result.labels == 255, np.isnan(pages))
    assert np.array_equal(result.labels == 1, OBJECT & ~np.isnan(pages))


def test_missing_pixels_are_neither_learnt_nor_scored(tmp_path):
    (gone := np.zeros(IMAGE.shape, bool))[50:] = True
    write_missing(tmp_path / "a.tif", "no data", gone)
    Image.fromarray(OBJECT | gone).save(tmp_path / "a_mask.png")
    dataset = segmenter.open_dataset(tmp_path)
    [(_, truth)] = dataset.labelled_pages(dataset.split("all")[0])
    assert np.array_equal(truth < 0, gone)
    assert segmenter.evaluate(tmp_path, MODEL)["mean_iou"] == 1


def test_each_series_has_its_own_pixels_and_spacing(tmp_path, run, cli, caplog):
    with tifffile.TiffWriter(path := tmp_path / "a.ome.tif") as file:
        for image, size in ((IMAGE, 0.5), (IMAGE[:48, :36], 2)):
            file.write(image, metadata={"PhysicalSizeX": size, "PhysicalSizeY": size})
    assert areas(run(path)[1]) == [150, 1600]
    assert areas(segmenter.measure(segmenter.segment(path, MODEL, series=2), path).rows) == [1600]
    assert segmenter.segment(path, MODEL).labels.shape == (64, 64) and "holds 2 series" in caplog.text
    _, lines, _ = cli(path, "--model", MODEL, "--series", 2, "--json")
    assert [json.loads(line)["width"] for line in lines] == [36]
    assert "has no series 3" in cli(path, "--model", MODEL, "--series", 3)[2][-1]
    assert "Skipping 2 of 2" in run(path, "--skip-existing")[2]
    assert "2 images" in cli("report", path, "--model", MODEL, "-o", tmp_path / "a.html")[1][-1]


def test_volumes_written_one_after_another_are_series(tmp_path, run):
    for depth in (2, 5):
        tifffile.imwrite(tmp_path / "a.tif", np.stack([IMAGE] * depth), append=True)
    assert [float(row["volume"]) for row in run(tmp_path / "a.tif", "--stack", "volume")[1]] == [1200, 3000]


def write_set(folder, axis, declared=3, binary_only=False):
    """Three files with a plane each, of which the nth has the object n pixels narrower."""
    folder.mkdir()
    planes = "".join(
        f'<TiffData First{axis}="{n}" IFD="0"><UUID FileName="{n}.ome.tif">urn:uuid:{n}</UUID></TiffData>'
        for n in range(3)
    )
    sizes = " ".join(f'Size{name}="{declared if name == axis else 1}"' for name in "ZCT")
    body = f'<Image><Pixels DimensionOrder="XYZCT" SizeX="64" SizeY="64" {sizes}>{planes}</Pixels></Image>'
    start = '<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" UUID="urn:uuid:{}">'
    if binary_only:
        (folder / "all.companion.ome").write_text(f"{start.format('all')}{body}</OME>")
        body = '<BinaryOnly MetadataFile="all.companion.ome" UUID="urn:uuid:all"/>'
    for n in range(3):
        (image := IMAGE.copy())[:, 16 : 16 + n] = 30
        description = f"{start.format(n)}{body}</OME>"
        tifffile.imwrite(
            folder / f"{n}.ome.tif", image, description=description, metadata=None, compression="zlib"
        )
    return folder


@pytest.mark.parametrize("binary_only", [False, True])
def test_a_volume_with_a_file_for_each_slice_is_measured_once(tmp_path, run, binary_only):
    _, [row], notices = run(write_set(tmp_path / "set", "Z", binary_only=binary_only), "--stack", "volume")
    assert float(row["volume"]) == 600 + 580 + 560 and "not again" in notices


@pytest.mark.parametrize("changed", ["2.ome.tif", "all.companion.ome"])
def test_a_set_is_done_again_when_any_of_its_files_changes(tmp_path, run, changed):
    folder, words = (
        write_set(tmp_path / "set", "Z", binary_only=True),
        ("--stack", "volume", "--skip-existing"),
    )
    run(folder / "0.ome.tif", *words)
    assert "Skipping 1 of 1" in run(folder / "0.ome.tif", *words)[2]
    (folder / changed).write_bytes((folder / changed).read_bytes() + b" ")
    assert "Skipping 0 of 1" in run(folder / "0.ome.tif", *words)[2]


def test_a_file_for_each_channel_is_one_image(tmp_path, run):
    _, [row], _ = run(write_set(tmp_path / "set", "C"))
    assert float(row["mean_intensity_1"]) > 170 and "mean_intensity_3" in row


def test_an_acquisition_that_was_stopped_early(tmp_path, run):
    _, rows, notices = run(write_set(tmp_path / "set", "T", declared=9), "--stack", "frames")
    assert areas(rows) == [600, 580, 560] and "first 3 of its 9 time points" in notices


def test_a_set_that_lacks_something_is_refused(tmp_path, run):
    assert "plane 4 of 5 was not saved" in run(write_set(tmp_path / "short", "Z", 5), "--stack", "volume")[2]
    (write_set(tmp_path / "bare", "Z", binary_only=True) / "all.companion.ome").unlink()
    assert "all.companion.ome, which is missing" in run(tmp_path / "bare")[2]
    folder = write_set(tmp_path / "mixed", "Z")
    shutil.copy(folder / "1.ome.tif", folder / "2.ome.tif")
    code, rows, notices = run(folder / "0.ome.tif", "--stack", "volume")
    assert (code, rows) == (1, []) and "2.ome.tif: is named as a part" in notices


def test_a_renamed_file_keeps_its_own_pixels(tmp_path, run):
    folder = write_set(tmp_path / "set", "T")
    assert areas(run((folder / "1.ome.tif").rename(folder / "renamed.tif"))[1]) == [580]


def test_a_position_of_micro_manager_needs_no_other(tmp_path):
    path = shutil.copy(CASES / "micro-manager-positions/run_MMStack_Pos1.ome.tif", tmp_path)
    everything = np.ones((64, 64), int)
    together = segmenter.measure(everything, CASES / "micro-manager-positions" / Path(path).name)
    assert segmenter.measure(everything, path).rows == together.rows


def test_a_folder_run_takes_what_it_can_read_and_names_the_rest(tmp_path, run, cli):
    (folder := tmp_path / "in/painted-labels").mkdir(parents=True)
    (folder / "classes.json").write_text("[]")
    Image.fromarray(OBJECT).save(folder / "a.tif.png")
    folder = folder.parent
    for name in ("a.tif", "no suffix", "b.dat", "a.tif.ovr"):
        tifffile.imwrite(folder / name, IMAGE)
    Image.fromarray(IMAGE).save(folder / "c.pcx")
    Image.fromarray(OBJECT).save(folder / "renamed result.png", pnginfo=png_notes("a.tif"))
    (folder / "notes.txt").write_text("BMW")
    shutil.copy(CASES / "hdf5-message/image.h5", folder)
    assert cli("report", folder / "a.tif", "--model", MODEL, "-o", folder / "figure.png")[0] == 0
    assert cli(folder, "--model", MODEL, "--measure", "--outlines")[0] == 0
    code, rows, notices = run(folder)
    assert (code, areas(rows)) == (0, [600] * 5)
    assert notices.startswith("Left out 2 files") and "notes.txt" in notices and "h5: has 5 pages" in notices
    assert run(folder / "a.tif", folder / "painted-labels", folder / "figure.png")[::2] == (0, "")
