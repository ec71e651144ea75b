"""The names in a model file. They are fixed by its format version, whatever the code calls things."""

FORMAT_1 = {
    "Model": "classes classifier settings calibrations scale keep_scale about",
    "Label": "number name colour",
    "Settings": "area unary_weight grid_weight region_weight connectivity "
    "region_tolerance region_radius region_cover",
    "Calibration": "weights",
    "Classifier": "area stride analyser scorer booster context bias",
    "Analyser": "vocabularies axes scales centre",
    "Vocabulary": "mean projection centres spreads",
    "Scorer": "mean scale landmarks weights",
    "Booster": "votes:stacking bias boxes trees",
    "Trees": "features thresholds leaves",
}
"""The keys stored for each dataclass, in order. A key that fills a field of another name is `key:field`."""
FORMAT_2 = FORMAT_1 | {
    "Model": FORMAT_1["Model"] + " channels scaling",
    "Scaling": "per_image ends knots mix composite_only",
    "VolumeClassifier": "planes weights bias voxel unit",
    "Settings": FORMAT_1["Settings"]
    + " full_support learnt_edges region_purity colour_weight outline_smoothing thin_power",
    "NetworkClassifier": "first corrector bias other_as namer",
    "Namer": "classes weights bias",
    "FirstStage": "bank area stride turns perceptron",
    "FilterBank": "layers name sha256",
    "Perceptron": "weights biases",
    "Corrector": "context bias boxes lines trees",
}
"""A field that format 1 lacks has a default that keeps a format 1 model's results."""
FORMAT_3 = FORMAT_2 | {
    "FilterBank": FORMAT_2["FilterBank"] + " contrasts patches",
    "VolumeClassifier": FORMAT_2["VolumeClassifier"] + " steps",
    "PatchBank": "layers name sha256 pixels views",
    "FirstStage": FORMAT_2["FirstStage"] + " patch_head",
    "NetworkClassifier": FORMAT_2["NetworkClassifier"] + " kinds",
    "Model": FORMAT_2["Model"] + " objects",
    "ObjectFinder": "network kinds zoom area width small mask_share joining calibration planes thickness",
    "ObjectNetwork": "bank weights",
    "Bank": "layers name sha256",
    "Head": "embed blocks name",
    "Attention": "project mix",
}
OPTIONAL: dict[str, object] = {"namer": None, "patch_head": None, "kinds": [], "objects": None}
"""Keys that are left out when they have these values."""
FORMATS = {1: FORMAT_1, 2: FORMAT_2, 3: FORMAT_3}


def stored_fields(kind: type, version: int) -> dict[str, str]:
    """The field of a dataclass that each key of the file fills; empty if the format has no such class."""
    keys = FORMATS[version].get(kind.__name__, "").split()
    return {key.partition(":")[0]: key.rpartition(":")[2] for key in keys}
