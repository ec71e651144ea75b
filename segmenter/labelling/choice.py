"""Which model gives the results: the one that learns from each stroke, or one that the page has saved."""

import json
import re
from functools import lru_cache

from segmenter.classes import Classes
from segmenter.errors import SegmenterError, UsageError
from segmenter.labelling.class_list import name_key
from segmenter.labelling.listing import Signature
from segmenter.labelling.saving import check_no_link, save
from segmenter.labelling.starting import StartingModel
from segmenter.labelling.store import LabelStore
from segmenter.model import Model, load_model

CHOICE_FILE = "model.json"
_SAVED = re.compile(r"(quick|full)-\d+\.model")


class Choice:
    """`name` is a model's file, or None for the live model. It is kept with the labels."""

    def __init__(self, store: LabelStore, live: bool = False) -> None:
        """`live` passes over the choice that was kept."""
        self._store, self._folder, self._path = store, store.images.workspace, store.home / CHOICE_FILE
        self._load = lru_cache(1)(self._loaded)
        self.name: str | None = None
        if self._path.exists() and not live:
            try:
                self.name = json.loads(self._path.read_bytes())["model"]
                if self.name is not None and not _SAVED.fullmatch(self.name):
                    raise ValueError
            except (OSError, ValueError, KeyError, TypeError):
                raise SegmenterError(f"{self._path}: does not name a saved model; remove it") from None

    def saved(self) -> list[str]:
        """With the chosen one even if it is gone, so that no other silently takes its place."""
        names = {path.name for path in self._folder.glob("*.model") if _SAVED.fullmatch(path.name)}
        return sorted(names | {self.name} if self.name else names, key=lambda name: (len(name), name))

    def choose(self, name: object) -> None:
        if name is not None and not (isinstance(name, str) and name in self.saved()):
            raise UsageError("there is no such model")
        if name is not None:
            self.model(name, self._store.classes)
        with self._store.lock:
            save(self._path, json.dumps({"model": name}).encode())
            self.name = name
            self._store.revision += 1

    def model(self, name: str, classes: Classes) -> StartingModel:
        """Its classes are the page's by name, or by number if they have been renamed."""
        if not (signature := Signature.of(self._folder / name)):
            raise SegmenterError(f"{self._folder / name}: no such file; choose another model")
        model = self._load(name, signature)
        named = {name_key(label.name): label.number for label in classes}
        numbers = [named.get(name_key(label.name), label.number) for label in model.classes]
        for label, number in zip(model.classes, numbers, strict=True):
            if number not in named.values():
                raise UsageError(f"{name} finds '{label.name}', which is no class now; choose another model")
        return StartingModel(model, numbers)

    def _loaded(self, name: str, _signature: Signature) -> Model:
        check_no_link(self._folder / name)
        if (model := load_model(self._folder / name)).of_volumes:
            raise UsageError(f"{name}: is a model of volumes, but the page segments each slice by itself")
        return model
