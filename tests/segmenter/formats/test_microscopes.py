"""OME-Zarr, CZI, ND2, LIF, MRC and HDF5: values, axes, positions and spacing."""

import json
import struct
from pathlib import Path

import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import segmenter
from segmenter.io import readers
from segmenter.io.opening import open_source
from segmenter.io.readers import open_file
from segmenter.labelling.images import ImageFolder

FIXTURES = Path(__file__).parents[2] / "fixtures"
VALUES = np.random.default_rng(0).integers(4096, size=(2, 3, 2, 18, 20), dtype=np.uint16)  # position, ZCYX


def write_lif(path):
    """A tile scan, and a second image."""

    def element(number, shape, sizes):
        strides = dict(zip(shape, np.empty(tuple(shape.values()), np.uint16).strides, strict=True))
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="12" NameOfMeasuredQuantity=""'
            f' Min="0" Max="4095" Unit="" LUTName="" IsLUTInverted="0"'
            f' BytesInc="{n * strides[0]}" BitInc="0"/>'
            for n in range(shape[0])
        )
        axes = "".join(
            f'<DimensionDescription DimID="{axis}" NumberOfElements="{count}" Origin="0" Unit="m" BitInc="0" '
            f'Length="{sizes.get(axis, 1) * (count - 1)}" BytesInc="{strides[axis]}"/>'
            for axis, count in shape.items()
            if axis
        )
        return (
            f'<Element Name="{number}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
            f"<Dimensions>{axes}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory MemoryBlockID="M{number}"/></Element>'
        )

    first = element(0, dict(zip((10, 3, 0, 2, 1), VALUES.shape, strict=True)), {1: 2.5e-7, 2: 5e-7, 3: -2e-6})
    xml = f'<H Version="2"><Element Name="all"><Children>{first}{element(1, {0: 1, 2: 18, 1: 20}, {})}'
    text = f"{xml}</Children></Element></H>".encode("utf-16-le")
    data = struct.pack("<IIBI", 0x70, len(text) + 5, 0x2A, len(text) // 2) + text
    for number, values in enumerate((VALUES, VALUES[0, 0, 0])):
        data += struct.pack("<IIBQBI", 0x70, 18, 0x2A, values.nbytes, 0x2A, 2)
        data += f"M{number}".encode("utf-16-le") + values.tobytes()
    Path(path).write_bytes(data)


def write_nd2(path, frames=6):
    def variant(name, value):
        if isinstance(value, dict):
            inner = b"".join(variant(*item) for item in value.items())
            body = (
                struct.pack("<IQ", len(value), 16 + 2 * len(name) + len(inner))
                + inner
                + bytes(8 * len(value))
            )
        else:
            body = struct.pack({bool: "?", int: "<i", float: "<d"}[type(value)], value)
        kind = {bool: 1, int: 2, float: 6, dict: 11}[type(value)]
        return bytes([kind, len(name) + 1]) + f"{name}\0".encode("utf-16-le") + body

    def chunk(name, body, room=4072):
        return struct.pack("<IIQ", 0x0ABECEDA, room, len(body)) + name.ljust(room, b"\0") + body

    size = {"uiWidth": 20, "uiHeight": 18, "uiWidthBytes": 80, "uiComp": 2, "uiSequenceCount": frames}
    depth = {"eType": 4, "uLoopPars": {"uiCount": 3, "dZStep": 2.0}}
    points = {"Points": {"a": {"dPosX": 0.0}, "b": {"dPosX": 9.0}}}
    planes = {
        "uiCount": 2,
        "sPlaneNew": {f"a{n}": {"uiCompCount": 1, "pFluorescentProbe": {"m_uiColor": n}} for n in range(2)},
    }
    picture = {"sPicturePlanes": planes, "dCalibration": 0.25, "bCalibrated": True, "dAspect": 1.0}
    chunks = {
        b"ImageAttributesLV!": variant(
            "SLxImageAttributes", size | {"uiBpcInMemory": 16, "uiBpcSignificant": 12}
        ),
        b"ImageMetadataLV!": variant(
            "SLxExperiment", {"eType": 2, "uLoopPars": points, "ppNextLevelEx": {"a": depth}}
        ),
        b"ImageMetadataSeqLV|0!": variant("SLxPictureMetadata", picture),
    }
    for number, frame in enumerate(VALUES.reshape(6, 2, 18, 20)[:frames]):
        chunks[b"ImageDataSeq|%d!" % number] = bytes(8) + frame.transpose(1, 2, 0).tobytes()
    data, index = chunk(b"ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0"), 32), b""
    for name, body in chunks.items():
        index += name + struct.pack("<QQ", len(data), len(body))
        data += chunk(name, body)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(data))
    Path(path).write_bytes(data + chunk(b"ND2 FILEMAP SIGNATURE NAME 0001!", index))


def write_hdf5(path):
    with h5py.File(path, "w") as file:
        file["matrix"] = np.eye(3)
        for number, values in enumerate(VALUES):
            array = file.create_dataset(f"well/{number}", data=values.T)
            array.attrs["axistags"] = json.dumps({"axes": [{"key": axis} for axis in "xycz"]})
            array.attrs["element_size_um"] = 2, 0.5, 0.25


def write_plate(files):
    zarr.create_group("a.zarr", zarr_format=2, attributes={"plate": {"wells": [{"path": "B/3"}]}})
    zarr.create_group(
        "a.zarr/B/3", zarr_format=2, attributes={"well": {"images": [{"path": "0"}, {"path": "1"}]}}
    )
    for number, values in enumerate(VALUES):
        files.zarr(f"a.zarr/B/3/{number}", values.swapaxes(0, 1), "czyx", 2, [1, 2, 0.5, 0.25])


@pytest.mark.parametrize("name", ["a.lif", "a.nd2", "a.h5", "a.zarr"])
def test_each_position_has_its_values_and_spacing(files, name):
    {"a.lif": write_lif, "a.nd2": write_nd2, "a.h5": write_hdf5, "a.zarr": lambda _: write_plate(files)}[
        name
    ](name)
    sources = open_file(Path(name))
    assert len(sources) == 2 + (name == "a.lif")
    for source, values in zip(sources, np.moveaxis(VALUES, 2, -1), strict=False):
        assert source.page_axes == "Z" and np.array_equal(source.values, values)
        assert np.array_equal(source.read(np.s_[1:3, 4:9, 2:19]), values[1:3, 4:9, 2:19])
        assert str(source.scale().spacing(3)) == f"2 x {0.25 if name == 'a.nd2' else 0.5} x 0.25 um"
    if name != "a.zarr":
        Path(name).write_bytes(Path(name).read_bytes()[:-1000])
        code, _, errors = files.cli(name, "--box", "1,1,9,9")
        assert code == 1 and "truncated or damaged" in errors[-1] and name in errors[-1]


def test_a_frame_that_was_not_saved_is_no_zeros(files):
    write_nd2("a.nd2", 5)
    with pytest.raises(segmenter.SegmenterError, match="frame 6 was not saved"):
        open_source("a.nd2", 2).read()


def test_czi_scenes_mosaics_and_colours():
    source, tile = open_source(FIXTURES / "mosaic.czi", 2), np.arange(96).reshape(8, 12)
    assert (source.values.shape, str(source.scale().spacing())) == ((12, 22, 2), "0.5 x 0.25 um")
    assert np.array_equal(source.values[4:, 10:, 1], tile + 7000)
    assert np.array_equal(source.read(np.s_[:4, :12])[..., 0], tile[:4] + 4000)
    assert source.missing.sum() == 2 * 4 * 10
    assert open_source(FIXTURES / "colour.czi").picture()[0, 0].tolist() == [200, 20, 10]


def test_real_czi(data):
    import czifile

    path = data / "formats/science/xyz__multiple_images.czi"
    sources = open_file(path)
    assert np.array_equal([source.values[..., 0] for source in sources], czifile.imread(str(path)).squeeze())
    assert str(sources[1].scale().spacing(3)) == "0.3 x 0.195644 x 0.195644 um"


def test_mrc_sizes_follow_the_stored_axes_and_imod_bytes_are_unsigned(files):
    values = files.box()[0]
    with mrcfile.new("a.mrc", values.view(np.int8)) as file:
        file.voxel_size = 1.5, 2, 4
        file.header.mapc, file.header.mapr = 2, 1
    with Path("a.mrc").open("r+b") as file:
        file.seek(152)
        file.write(struct.pack("<i", 1146047817))
    assert np.array_equal((source := open_source("a.mrc")).values[..., 0], values)
    assert str(source.scale().spacing(3)) == "4 x 1.5 x 2 Å"


@pytest.mark.parametrize("version", [2, 3])
def test_ome_zarr_gives_labels_in_a_store_of_their_own(files, version):
    values, inside = files.box()
    files.zarr("a.ome.zarr", values[None, None], "tczyx", version, [1, 1, 2, 0.5, 0.25])
    before = sorted(Path("a.ome.zarr").rglob("*"))
    for _ in range(2):
        files.run(". --stack volume --measure")
    assert sorted(Path("a.ome.zarr").rglob("*")) == before
    assert [path.name for path in sorted(Path().glob("*.zarr"))] == [
        f"a.{kind}ome.zarr" for kind in ("confidence.", "mask.", "objects.", "")
    ]
    group = zarr.open_group("a.mask.ome.zarr", mode="r")
    about = group.attrs["ome"] if version == 3 else group.attrs
    [multiscale] = about["multiscales"]
    assert group.metadata.zarr_format == version and np.array_equal(group["0"], inside[None, None])
    assert [axis["name"] for axis in multiscale["axes"]] == list("tczyx")
    scale, shift = multiscale["datasets"][0]["coordinateTransformations"]
    assert (scale["scale"], shift["translation"]) == ([1, 1, 2, 0.5, 0.25], [0, 0, 0, 10, 20])
    assert [entry["label-value"] for entry in about["image-label"]["colors"]] == [0, 1]
    assert [float(row["volume"]) for row in files.rows("a.objects.csv")] == [450]
    assert "Skipping 1 of 1" in files.run("a.ome.zarr --stack volume --skip-existing").notices
    zarr.open_array("a.ome.zarr/s0")[..., 0] = 1
    assert "Skipping 0 of 1" in files.run("* --stack volume --skip-existing").notices


def test_stores_in_datasets_and_on_the_page(files):
    values, inside = files.box(1)
    files.zarr("images/a.ome.zarr", values, "cyx")
    files.zarr("masks/a.zarr", inside[0].astype(np.uint32), "yx")
    assert segmenter.evaluate(".", files.model)["mean_iou"] == 1
    assert np.array_equal(ImageFolder(Path("images"), 1e6).read(0)[..., 0], values[0])


@pytest.mark.parametrize("masks", ["a file each", "one file"])
def test_every_labelled_series_is_in_the_dataset(files, masks):
    boxes = [files.box(1, shift) for shift in (0, 9)]
    for folder, which in (("images", 0), ("masks", 1))[: 1 + (masks == "one file")]:
        Path(folder).mkdir()
        with tifffile.TiffWriter(f"{folder}/a.tif", ome=True) as file:
            for box in boxes:
                file.write(box[which][0].astype(np.uint8))
    for name, (_, inside) in zip(("a", "a.series2"), boxes if masks == "a file each" else (), strict=False):
        Image.fromarray(inside[0]).save(f"images/{name}_mask.png")
    dataset = segmenter.open_dataset(".")
    assert sorted(Path(sample.name).name for sample in dataset.split("all")) == ["a.tif", "a.tif (series 2)"]
    assert segmenter.evaluate(".", files.model)["mean_iou"] == 1


def test_a_missing_extra_gets_its_command(files, monkeypatch):
    write_nd2("a.nd2")
    Image.fromarray(files.box(1)[0][0]).save("b.png")
    monkeypatch.setattr(readers, "find_spec", lambda _: None)
    line = "a.nd2: reading ND2 needs the nd2 extra: pip install nd2"
    assert files.run("a.nd2", 1).notices == f"error: {line}"
    assert line in files.run(".").notices
