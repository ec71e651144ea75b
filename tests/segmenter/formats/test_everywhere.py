"""Each format as an image and a mask of a dataset, in a report, and on the labelling page."""

from pathlib import Path

import av
import h5py
import mrcfile
import numpy as np
import pytest
import tifffile

import segmenter
from segmenter.labelling.server import open_learner
from segmenter.labelling.strokes import Stroke


def write(files, name, values):
    Path(name).parent.mkdir(exist_ok=True)
    if name.endswith(".nii.gz"):
        files.nifti(name, values)
    elif name.endswith(".zarr"):
        files.zarr(name, values, "zyx")
    elif name.endswith(".mrc"):
        mrcfile.write(name, values.astype(np.int16))
    elif name.endswith(".h5"):
        with h5py.File(name, "w") as file:
            file["data"] = values
    elif name.endswith(".tif"):
        tifffile.imwrite(name, values, metadata={"axes": "TYX"})
    elif name.endswith(".mkv"):
        with av.open(name, "w") as file:
            stream = file.add_stream("ffv1", 10, width=64, height=48, pix_fmt="gray")
            for page in (*(av.VideoFrame.from_ndarray(page, "gray") for page in values), None):
                file.mux(stream.encode(page))
    else:
        files.dicom(name, values)


@pytest.mark.parametrize(
    ("image", "mask"),
    [(end, end) for end in (".nii.gz", ".ome.zarr", ".mrc", ".h5")] + [(".mkv", ".tif"), ("", ".nii.gz")],
)
def test_a_format_works_wherever_an_image_does(files, image, mask):
    values, inside = files.box(2)
    write(files, f"images/case{image}", values)
    write(files, f"masks/case{mask}", inside.astype(np.uint8))
    assert segmenter.evaluate(".", files.model, stack="frames")["mean_iou"] > 0.99
    files.run("report . --stack frames -o report.html")
    assert "case" in Path("report.html").read_text("utf-8")

    learner = open_learner(Path("images"))
    shown = next(n for n in range(len(learner.images)) if np.ptp(learner.images.read(n)) > 100)
    learner.store.paint(shown, Stroke(0, 1, np.array([[4.0, 40], [58, 40]])))
    learner.store.paint(shown, Stroke(1, 1, np.array([[12.0, 15], [30, 15]])))
    painted = segmenter.open_dataset("images")
    source, truth = painted.read(*painted.split("all"))
    assert source.values[truth == 1].min() > 150 > 60 > source.values[truth == 0].max()
