"""What the names of folders and files say: image or mask, and which split."""

import os
import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path, PurePath

from segmenter.io.readers import DICOM, format_of, is_named_image, stem
from segmenter.io.text import folded

SPLITS = ("train", "val", "test")
SPLIT_WORDS = {
    **dict.fromkeys(("train", "training"), "train"),
    **dict.fromkeys(("val", "valid", "validation", "validate", "dev"), "val"),
    **dict.fromkeys(("test", "testing"), "test"),
}


def _with_plurals(singulars: str) -> frozenset[str]:
    return frozenset(word + ending for word in singulars.split() for ending in ("", "s"))


MASK_WORDS = _with_plurals(
    "mask msk label lbl annotation annot anno ann gt groundtruth truth seg segm segmentation segmap "
    "labeled labelled labelmap semantic target trimap matte manual"
)
IMAGE_WORDS = _with_plurals("image img jpegimage photo picture pic input frame raw rgb original still sat")
_KNOWN = MASK_WORDS | IMAGE_WORDS | set(SPLIT_WORDS) | {"set", "data", "list"}


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The words of a name: `trainannot`, `TrainAnnot` and `train_annot` all give train and annot."""
    spaced = folded(re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name))
    found = re.findall(r"\d+|[^\W\d_]+", re.sub(r"ground[\W_]*truth", "groundtruth", spaced))
    return tuple(part for word in found for part in _unglued(word))


def _unglued(word: str) -> tuple[str, ...]:
    if word not in _KNOWN:
        for cut in range(2, len(word) - 1):
            if word[:cut] in _KNOWN and word[cut:] in _KNOWN:
                return word[:cut], word[cut:]
    return (word,)


def role(name: str) -> str | None:
    """Whether a folder of this name holds "masks" or "images"; None if the name does not say."""
    found = set(words(name))
    if "and" in found:
        return None
    return "masks" if found & MASK_WORDS else "images" if found & IMAGE_WORDS else None


def split_of(names: Iterable[str]) -> str | None:
    """The split named by the last of `names` that names exactly one."""
    for name in reversed(list(names)):
        found = {SPLIT_WORDS[word] for word in words(name) if word in SPLIT_WORDS}
        if len(found) == 1:
            return found.pop()
        if role(name) and words(name)[-1] in ("tr", "ts"):  # imagesTr and labelsTs
            return "train" if words(name)[-1] == "tr" else "test"
    return None


def is_image(path: PurePath) -> bool:
    """Whether `path` has an image's extension, or is a DICOM file, or a folder listed as one image."""
    if (is_named := is_named_image(path)) or not isinstance(path, Path):
        return is_named
    return os.path.isdir(path) or (not path.suffix[1:].isalpha() and format_of(path) is DICOM)  # noqa: PTH112


def path_parts(written: str) -> tuple[str, ...]:
    """A path written on any system, as folded parts with no image extension on the last."""
    parts = [part for part in re.split(r"[\\/]+", folded(written.strip())) if part not in ("", ".", "..")]
    if parts and is_image(last := PurePath(parts[-1])):
        parts[-1] = stem(last)
    return tuple(parts)


def shared_ending(first: tuple[str, ...], second: tuple[str, ...]) -> int:
    """How many parts two paths have in common at their ends."""
    pairs = list(zip(reversed(first), reversed(second), strict=False))
    return next((count for count, (a, b) in enumerate(pairs) if a != b), len(pairs))
