"""The model file: a zip of `model.json` and `.npy` arrays, written from and read into typed dataclasses.

The JSON has the keys of `model_format`, and names a member of the zip wherever a field is an array. What is
built on reading follows from the type annotations alone, never from the file.
"""

import hashlib
import json
import zipfile
import zlib
from dataclasses import fields, is_dataclass
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

import numpy as np

from segmenter.errors import SegmenterError
from segmenter.io.atomic import atomic_path
from segmenter.io.model_format import FORMATS, OPTIONAL, stored_fields

FORMAT = "segmenter model"
VERSION = max(FORMATS)
_INDEX = "model.json"
_MOST_BYTES = 2**30
T = TypeVar("T")


def write(model: object, path: Path) -> None:
    """Write atomically, in the oldest format that holds the model. The same model gives the same bytes."""
    arrays: dict[str, np.ndarray] = {}
    version = next(version for version in FORMATS if _fits(model, version))
    index = {"format": FORMAT, "version": version, "model": _flatten(model, "arrays", arrays, version)}

    def member(name: str) -> zipfile.ZipInfo:
        info = zipfile.ZipInfo(name)
        info.compress_type = zipfile.ZIP_DEFLATED
        return info

    with atomic_path(path) as temporary, zipfile.ZipFile(temporary, "w") as file:
        file.writestr(member(_INDEX), json.dumps(index, indent=1))
        for name, array in arrays.items():
            with file.open(member(name), "w") as stream:
                np.lib.format.write_array(stream, array, allow_pickle=False)


def digest(model: object) -> str:
    """It differs between any two models that would be saved differently."""
    arrays: dict[str, np.ndarray] = {}
    found = hashlib.sha256(json.dumps(_flatten(model, "arrays", arrays, VERSION)).encode())
    for array in arrays.values():
        found.update(array.tobytes())
    return found.hexdigest()


def _fits(value: Any, version: int) -> bool:
    """Whether every field is either stored by this format or at its default."""
    if not is_dataclass(value):
        return True
    stored = stored_fields(type(value), version).values()
    return bool(stored) and all(
        _fits(getattr(value, field.name), version)
        if field.name in stored
        else getattr(value, field.name) == field.default
        for field in fields(value)
    )


def _flatten(value: Any, name: str, arrays: dict[str, np.ndarray], version: int) -> Any:
    if isinstance(value, np.ndarray):
        arrays[f"{name}.npy"] = np.ascontiguousarray(value)
        return f"{name}.npy"
    if is_dataclass(value):
        value = {key: getattr(value, field) for key, field in stored_fields(type(value), version).items()}
        value = {key: item for key, item in value.items() if key not in OPTIONAL or item}
    if isinstance(value, dict):
        return {key: _flatten(item, f"{name}/{key}", arrays, version) for key, item in value.items()}
    if isinstance(value, tuple | list):
        return [_flatten(item, f"{name}/{key}", arrays, version) for key, item in enumerate(value)]
    return value


def read(kind: type[T], path: Path) -> T:
    """Read a `kind`, whose own checks run as it is built."""
    try:
        with zipfile.ZipFile(path) as file:
            if sum(info.file_size for info in file.infolist()) > _MOST_BYTES:
                raise ValueError("it unpacks to more than 1 GiB")
            index = json.loads(file.read(_INDEX)) if _INDEX in file.namelist() else None
            if not isinstance(index, dict) or index.get("format") != FORMAT:
                problem = "not a segmenter model"
            elif (version := index["version"]) > VERSION:
                problem = (
                    f"made by a newer segmenter (format {version}; this one reads {VERSION}): please upgrade"
                )
            elif version not in FORMATS:
                raise ValueError(f"there is no format {version}")
            else:
                return build(kind, index["model"], file, version)
    except OSError as error:
        problem = f"cannot read the model: {error.strerror or error}"
    except zipfile.BadZipFile:
        problem = "not a segmenter model, or a damaged or incomplete one"
    except KeyError as error:
        problem = f"damaged model file: missing {error}"
    except (ValueError, TypeError, EOFError, MemoryError, RuntimeError, OverflowError, zlib.error) as error:
        problem = f"damaged model file: {error}"
    raise SegmenterError(f"{path}: {problem}")


def build(kind: Any, value: Any, file: zipfile.ZipFile | None = None, version: int = VERSION) -> Any:
    """A value of the annotated type `kind` from JSON, with any arrays read from `file`."""
    if isinstance(kind, UnionType):
        options = get_args(kind)
        if value is None and NoneType in options:
            return None
        # Of several dataclasses, the one that has the most of these keys.
        kind = max(options, key=lambda option: len(stored_fields(option, version).keys() & value))
    origin = get_origin(kind) or kind
    if kind is Any:
        return value
    stored: Any = (
        dict
        if is_dataclass(kind)
        else {np.ndarray: str, tuple: list, float: (int, float)}.get(origin, origin)
    )
    if not isinstance(value, stored):
        raise TypeError(f"{type(value).__name__} in place of {origin.__name__}")
    if kind is np.ndarray and file:
        with file.open(value) as stream:
            return np.ascontiguousarray(np.lib.format.read_array(stream, allow_pickle=False))
    if is_dataclass(origin):
        hints = get_type_hints(kind)
        keys = stored_fields(kind, version) if file else {name: name for name in hints}
        value = OPTIONAL | value
        return kind(**{field: build(hints[field], value[key], file, version) for key, field in keys.items()})
    if origin is tuple:
        return tuple(build(get_args(kind)[0], item, file, version) for item in value)
    if origin is dict:
        return {key: build(get_args(kind)[1], item, file, version) for key, item in value.items()}
    return kind(value)
