"""Small files of each instrument's format, all showing bright boxes on a dark ground."""

import csv
from pathlib import Path

import nibabel
import numpy as np
import pydicom
import pytest
import zarr
from pydicom.uid import CTImageStorage, ExplicitVRLittleEndian, generate_uid
from scipy.spatial.transform import Rotation

MODEL = Path(__file__).parents[2] / "fixtures/misread/quick.model"


class Files:
    """Writes into the working folder, and runs a model of bright objects there."""

    model = MODEL

    def __init__(self, cli):
        self.cli = cli

    @staticmethod
    def box(pages=4, shift=0):
        """Pages x 48 x 64 bytes, and where the box of 600 pixels is on all but the last page."""
        inside = np.zeros((pages, 48, 64), bool)
        inside[: max(pages - 1, 1), 6 + shift : 26 + shift, 8:38] = True
        noise = np.random.default_rng(shift).normal(0, 4, inside.shape)
        return (30 + 150 * inside + noise).astype(np.uint8), inside

    @staticmethod
    def affine(sizes=(0.5, 0.75, 2), degrees=(0, 0, 0)):
        turn = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
        return nibabel.affines.from_matvec(turn * sizes, (12, -40, 7))

    def nifti(self, name, values, affine=None, kind=nibabel.Nifti1Image):
        image = kind(values.T, self.affine() if affine is None else affine)
        image.header["descrip"] = b"Patient^Name"
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        image.to_filename(name)
        return image

    def dicom(self, folder, values, affine=None, prefix="IM", stored=None, **tags):
        """A file for each slice, with neither names nor numbers in the order of their places."""
        lps = np.diag([-1, -1, 1, 1]) @ (self.affine() if affine is None else affine)
        sizes, series, paths = np.linalg.norm(lps[:3, :2], axis=0), generate_uid(), []
        Path(folder).mkdir(parents=True, exist_ok=True)
        for z, number in enumerate(np.random.default_rng(1).permutation(len(values)).tolist()):
            data = pydicom.Dataset()
            data.file_meta = pydicom.dataset.FileMetaDataset()
            data.file_meta.TransferSyntaxUID = ExplicitVRLittleEndian
            data.set_pixel_data(stored(z) if stored else values[z], "MONOCHROME2", 16 if stored else 8)
            data.SOPClassUID, data.SeriesInstanceUID, data.InstanceNumber = CTImageStorage, series, number
            data.PatientName, data.PatientID = "Patient^Name", "ID-4711"
            data.ImageOrientationPatient = (lps[:3, :2] / sizes).T.ravel().round(7).tolist()
            data.ImagePositionPatient = (lps[:3] @ (0, 0, z, 1)).round(4).tolist()
            data.PixelSpacing = sizes[::-1].round(6).tolist()
            data.update({key: value(z) for key, value in tags.items()})
            paths.append(Path(folder, f"{prefix}{number}"))
            data.save_as(paths[-1], enforce_file_format=True)
        return paths

    @staticmethod
    def zarr(name, values, axes, version=3, steps=None, chunks="auto"):
        kinds = {"t": {"type": "time"}, "c": {"type": "channel"}}
        changes = [
            {"type": "scale", "scale": steps or [1] * len(axes)},
            {"type": "translation", "translation": [0] * (len(axes) - 2) + [10, 20]},
        ]
        multiscale = {
            "axes": [{"name": a} | kinds.get(a, {"type": "space", "unit": "micrometer"}) for a in axes],
            "datasets": [{"path": "s0", "coordinateTransformations": changes}],
        }
        about = {"multiscales": [multiscale | {"version": "0.4"}]}
        if version == 3:
            about = {"ome": {"version": "0.5", "multiscales": [multiscale]}}
        group = zarr.create_group(name, zarr_format=version, attributes=about)
        group.create_array("s0", data=values, chunks=chunks)

    def run(self, words, code=0):
        found, self.lines, errors = self.cli(*words.split(), *("--model", MODEL) * ("--model" not in words))
        self.notices = "\n".join(errors)
        assert found == code, self.notices
        return self

    @staticmethod
    def rows(name):
        return list(csv.DictReader(Path(name).read_text("utf-8").splitlines()))


@pytest.fixture
def files(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Files(cli)
