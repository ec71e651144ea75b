"""NIfTI and DICOM: their results lie on them in the patient's coordinates."""

import gzip
import json
import shutil
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest

import segmenter
from segmenter.io.opening import open_source
from segmenter.io.readers import open_file

NIBABEL, PYDICOM = (
    Path(nibabel.__file__).parent / "tests/data",
    Path(pydicom.__file__).parent / "data/test_files",
)
POSES = [((0.5, 0.75, 2), (0, 0, 0)), ((-0.5, 0.75, 2), (20, -35, 110)), ((0.5, -0.75, -2), (90, 0, 10))]


def places(inside, affine):
    """In the patient, in one order whatever the order of the voxels."""
    found = nibabel.affines.apply_affine(affine, np.argwhere(inside))
    return found[np.argsort(found @ (1, np.pi, np.e**3))]


def lies_on(path, inside, affine):
    mask = nibabel.load(path)
    return np.allclose(places(mask.get_fdata() == 1, mask.affine), places(inside.T, affine), atol=2e-3)


@pytest.mark.parametrize("pose", POSES)
@pytest.mark.parametrize("form", ["nifti", "dicom"])
def test_a_mask_lies_on_its_scan(files, form, pose):
    (values, inside), affine = files.box(), files.affine(*pose)
    files.nifti("in/a.nii.gz", values, affine) if form == "nifti" else files.dicom("in", values, affine)
    files.run("in --stack volume --measure -o out")
    [mask] = Path("out").glob("*.mask.*")
    assert mask.name == {"nifti": "a.mask.nii.gz", "dicom": "IM0.mask.nii.gz"}[form]
    assert lies_on(mask, inside, affine) and lies_on(str(mask).replace("mask", "objects"), inside, affine)
    assert [float(row["volume"]) for row in files.rows("out/summary.csv")][1] == pytest.approx(1350, 1e-4)
    for path in Path("out").iterdir():
        data = gzip.decompress(path.read_bytes()) if path.suffix == ".gz" else path.read_bytes()
        assert b"Patient" not in data and b"4711" not in data


@pytest.mark.parametrize("name", ["anatomical.nii", "example_nifti2.nii.gz"])
def test_real_nifti_keeps_its_header(files, name):
    scan = nibabel.load(NIBABEL / name)
    assert np.allclose(open_source(NIBABEL / name).values[..., 0].T, scan.get_fdata())
    mask = nibabel.load(json.loads(files.run(f"{NIBABEL / name} -o out --json").lines[0])["files"]["mask"])
    assert (type(mask), mask.shape, mask.header.get_zooms()) == (
        type(scan),
        scan.shape,
        scan.header.get_zooms(),
    )
    for form in ("get_qform", "get_sform"):
        ours, theirs = (getattr(image, form)(coded=True) for image in (mask, scan))
        assert np.array_equal(ours[0], theirs[0]) and ours[1] == theirs[1]
    assert not mask.header["descrip"] and not mask.header.extensions


def test_results_are_no_images_and_an_edited_mask_is_kept(files):
    values, inside = files.box()
    files.nifti("a.nii", values)
    assert np.array_equal(segmenter.segment("a.nii", files.model).labels, inside)
    assert "--stack volume joins them" in files.run(".").notices
    assert "Skipping 1 of 1" in files.run(". --skip-existing").notices
    files.nifti("a.mask.nii.gz", values)
    files.run("a.nii")
    assert np.array_equal(nibabel.load("a.mask.nii.gz").get_fdata().T, values)
    assert Path("a.nii.mask.nii.gz").exists()


def test_series_are_kept_apart_and_rescaled_slice_by_slice(files):
    (first, _), (second, _) = files.box(), files.box(3, 9)
    scaling = {"RescaleSlope": lambda z: 1 / 2**z, "RescaleIntercept": lambda z: -1024}
    files.dicom("in", first, stored=lambda z: (first[z].astype(np.uint16) + 1024) * 2**z, **scaling)
    shutil.copy(files.dicom("in", second, prefix="1.2.840.")[0], "in/copy.dcm")
    shutil.copy(PYDICOM / "rtplan.dcm", "in")
    assert [source.values[..., 0].tolist() for source in open_file(Path("in"))] == [
        second.tolist(),
        first.tolist(),
    ]
    assert "Left out 1 file" in files.run("in -o out").notices
    assert sorted(path.name for path in Path("out").glob("*.mask.*")) == [
        "1.2.840.0.mask.nii.gz",
        "IM0.mask.nii.gz",
    ]


def test_a_tilted_gantry_and_time_points(files):
    (values, inside), affine = files.box(), files.affine()
    affine[1, 2] = 0.6
    for time in (1, 0):
        tags = {"SeriesInstanceUID": lambda _: "1.2.3", "AcquisitionNumber": lambda _, time=time: time}
        files.dicom("in", values if time else values[::-1], affine, "BA"[time], **tags)
    files.run("in --stack volume --measure -o out")
    mask = nibabel.load("out/A0.mask.nii.gz")
    assert np.allclose(mask.affine, affine) and np.array_equal(mask.get_fdata().T, [inside[::-1], inside])
    assert [float(row["volume"]) for row in files.rows("out/A0.objects.csv")] == [1350, 1350]


@pytest.mark.parametrize(("lost", "depths"), [(1, [1, 4]), (3, [2, 3])])
def test_a_lost_slice_is_told_and_moves_no_other(files, lost, depths):
    files.dicom("in", files.box(6)[0])[lost].unlink()
    assert "2 to 4 mm apart" in files.run("in -o out").notices
    masks = [nibabel.load(path) for path in Path("out").glob("*.mask.nii.gz")]
    assert sorted(mask.shape[2] for mask in masks) == depths
    heights = [(mask.affine @ (0, 0, z, 1))[2] for mask in masks for z in range(mask.shape[2])]
    assert sorted(heights) == [7 + 2 * z for z in range(6) if z != lost]


def test_one_slice_of_a_series_keeps_its_place(files):
    values, inside = files.box()
    path = files.dicom("in", values)[2]
    np.save("rough.npy", inside[2].astype(float))
    assert files.cli(path, "--probabilities", "rough.npy", "--energy", "unary", "-o", "out")[0] == 0
    inside[:2] = False
    assert lies_on(f"out/{path.name}.mask.nii.gz", inside, files.affine())


def test_a_changed_slice_is_noticed_and_a_series_is_listed_once(files):
    paths = files.dicom("in", files.box()[0])
    for path in paths[:2]:
        files.run(f"{path} {paths[3]} --measure -o out")
    assert [row["count"] for row in files.rows("out/summary.csv")] == ["0", "3"]
    assert "Skipping 1 of 1" in files.run(f"{paths[0]} --measure -o out --skip-existing").notices
    paths[2].write_bytes(paths[2].read_bytes()[:-1] + b"\1")
    assert "Skipping 0 of 1" in files.run(f"{paths[0]} --measure -o out --skip-existing").notices


def test_real_dicom():
    small = pydicom.dcmread(PYDICOM / "MR_small.dcm").pixel_array
    for name in ("MR_small_jpeg_ls_lossless", "MR_small_jp2klossless", "MR_small_RLE", "MR_small_bigendian"):
        assert np.array_equal(open_source(PYDICOM / f"{name}.dcm").values[..., 0], small)
    lossless, plain = (open_source(PYDICOM / f"SC_rgb_{name}.dcm").values for name in ("jpeg_gdcm", "rle"))
    assert np.array_equal(lossless, plain)
    scan = open_source(PYDICOM / "CT_small.dcm")
    assert np.array_equal(scan.values[..., 0], pydicom.dcmread(PYDICOM / "CT_small.dcm").pixel_array - 1024)
    series = open_source(PYDICOM / "dicomdirtests/98892001/CT5N")
    assert (series.shape, str(series.scale().spacing(3))) == ((5, 16, 16), "2.5 x 0.488281 x 0.488281 mm")
    with pytest.raises(segmenter.SegmenterError, match="mosaic"):
        open_source(NIBABEL / "0.dcm")


def test_frames_of_an_enhanced_file_are_put_in_order(files):
    values = files.box()[0]
    slices = [pydicom.dcmread(path) for path in files.dicom("in", values)][::-1]

    def group(sequence, data, *keywords):
        item = pydicom.Dataset()
        item.update({keyword: data.pop(keyword).value for keyword in keywords})
        found = pydicom.Dataset()
        setattr(found, sequence, [item])
        return found

    data = slices[0]
    data.PerFrameFunctionalGroupsSequence = [
        group("PlanePositionSequence", s, "ImagePositionPatient") for s in slices
    ]
    data.SharedFunctionalGroupsSequence = [group("PixelMeasuresSequence", data, "PixelSpacing")]
    data.set_pixel_data(values[::-1], "MONOCHROME2", 8)
    data.save_as("one.dcm")
    assert np.array_equal((source := open_source("one.dcm")).values[..., 0], values)
    assert np.allclose(source.scale().grid.affine, files.affine())


@pytest.mark.parametrize("mask", ["masks/case.nii.gz", "masks/case/liver.nii.gz"])
def test_a_mask_in_other_directions_is_turned_onto_its_series(files, mask):
    values, inside = files.box()
    files.dicom("images/case", values)
    for name, marked in {
        mask: inside,
        mask.replace("liver", "spleen"): inside & ("liver" not in mask),
    }.items():
        files.nifti(name, marked.astype(np.uint8)).as_reoriented([[1, -1], [2, 1], [0, -1]]).to_filename(name)
    dataset = segmenter.open_dataset(".")
    assert np.array_equal(dataset.read(dataset.split("all")[0])[1], inside)
    if "liver" not in mask:
        assert segmenter.evaluate(".", files.model)["global_accuracy"] == 1


def test_a_mask_without_a_true_place_is_paired_as_stored(files, caplog):
    values, inside = files.box()
    files.nifti("images/a.nii", values, files.affine((-1, -1, 1)))
    files.nifti("masks/a.nii", inside.astype(np.uint8), np.eye(4))
    dataset = segmenter.open_dataset(".")
    assert np.array_equal(dataset.read(dataset.split("all")[0])[1], inside)
    assert "elsewhere than its image" in caplog.text


def test_a_mask_for_each_slice(files):
    values, inside = files.box()
    Path("masks").mkdir()
    for path, page in zip(files.dicom("images", values), inside, strict=True):
        np.save(f"masks/{path.name}.npy", page.astype(np.uint8))
    dataset = segmenter.open_dataset(".")
    pairs = [dataset.read(sample) for sample in dataset.split("all")]
    assert len(pairs) == 4 and all(
        np.array_equal(image.values[..., 0] > 100, truth) for image, truth in pairs
    )


def test_nnunet_has_a_file_for_each_channel(files):
    about = {"channel_names": {"0": "T1", "1": "T2"}, "labels": {"background": 0, "lesion": 1}}
    Path("dataset.json").write_text(json.dumps(about))
    for case in range(2):
        values, inside = files.box(shift=case)
        files.nifti(f"imagesTr/c_{case}_0000.nii.gz", values // 2)
        files.nifti(f"imagesTr/c_{case}_0001.nii.gz", values)
        files.nifti(f"labelsTr/c_{case}.nii.gz", inside.astype(np.uint8))
    dataset = segmenter.open_dataset(".")
    image, truth = dataset.read(dataset.split("all")[1])
    assert np.array_equal(image.values, np.stack([values // 2, values], -1)) and np.array_equal(truth, inside)
    assert dataset.stack == "volume" and "without" not in "".join(dataset.describe())
    segmenter.train(dataset, stack="frames", quick=True, features="network").save("m")
    shutil.copytree("imagesTr", "new/cases/here")
    files.run("new --model m -o out --measure")
    assert [path.name for path in sorted(Path("out").rglob("*.mask.*"))] == [
        f"c_{n}_0000.mask.nii.gz" for n in (0, 1)
    ]
    assert lies_on("out/cases/here/c_1_0000.mask.nii.gz", inside, files.affine())
    Path("imagesTr/c_0_0001.nii.gz").unlink()
    with pytest.raises(segmenter.SegmenterError, match=r"needs c_0_0001\.nii\.gz"):
        segmenter.open_dataset(".")


def test_a_report_shows_every_scan_once_and_no_patient(files):
    files.dicom("in", files.box()[0])
    assert files.cli("report", "in", "--model", files.model, "-o", "r.html")[1][0].count("1 image") == 1
    assert "Patient" not in Path("r.html").read_text()
