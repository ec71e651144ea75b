"""The module paths and names of release 0.1.0, which keep working although the code has moved."""

import functools
import inspect
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec
from operator import attrgetter
from types import ModuleType
from typing import Any, TypeVar, cast


def _moved_together(old: str, new: str, modules: str) -> dict[str, str]:
    return {f"{old}.{name}": f"{new}.{name}" for name in modules.split()}


MOVED = {
    "archive": "io.archive",
    "batch.inputs": "io.finding outputs.placing",
    "batch.job": "cli.job",
    "classifier.arrays": "arrays.rows arrays.checks",
    "classifier.colour_model": "arrays.colour_model",
    "classifier.votes": "classifier.stacking",
    "colour": "arrays.colour",
    "compiling": "support.compiling",
    "confidence": "energy.confidence",
    "evaluation": "scoring.evaluation",
    "external": "methods.external",
    "grid": "energy.grid arrays.neighbours",
    "interactive.appearance": "methods.appearance",
    "interactive.method": "methods.interactive",
    "interactive.opinions": "methods.mark_scores",
    "io.alignment": "labelled.alignment",
    "io.class_files": "labelled.class_files",
    "io.dataset": "labelled.dataset",
    "io.outputs": "outputs.files io.provenance",
    "metrics": "scoring.metrics",
    "overlay": "outputs.overlay",
    "presets": "methods.presets",
    "problem": "energy.problem arrays.resample",
    "progress": "support.progress",
    "regions": "energy.regions",
    "report.lineup": "report.plan",
    "resample": "arrays.resample",
    "resources": "support.resources",
    "search": "support.search",
    "tiles": "energy.tiles methods.mosaic",
    "upscale": "energy.upscale",
    "io.legend.census": "labelled.legend.counts",
    **dict.fromkeys(("interactive", "io.layouts", "io.legend"), ""),
    **_moved_together(
        "classifier",
        "classifier.handmade",
        "analysis booster context cues descriptors features "
        "fit fit_booster fit_scorer predictor scorer textons",
    ),
    **_moved_together(
        "io.layouts",
        "labelled.layouts",
        "class_file find image_index layout names pairing sources split_lists splits",
    ),
    **_moved_together("io.layouts", "labelled.layouts.formats", "coco labelme shapes"),
    "io.legend.conventions": "labelled.legend.conventions labelled.legend.instances",
    **_moved_together(
        "io.legend", "labelled.legend", "declared groups ignoring legend matching published soft"
    ),
}
"""Each former module, and the modules that now hold its names. A former package has none."""
RENAMED = {
    "CLUES": "FEATURES",
    "Census": "ValueCounts",
    "Lineup": "ReportPlan",
    "OPINIONS": "CONTEXT_SCORES",
    "Scene": "MarkedImage",
    "Tally": "MaskCounts",
    "Votes": "Stacking",
    "clues": "confidence_features",
    "fit_votes": "fit_stacking",
    "sample_opinions": "sample_context_scores",
    "vote": "stacked_logits",
}
KEYWORDS = {
    "census": "value_counts",
    "clues": "features",
    "lineup": "plan",
    "opinions": "base_scores",
    "tallies": "per_mask",
    "tally": "mask_counts",
    "votes": "stacking",
}
"""Former names of arguments and of the attributes that they set."""
T = TypeVar("T", bound=Callable[..., Any])


def former_keywords(target: T) -> T:
    """Let a function or class take its arguments, and give its attributes, under the names in KEYWORDS."""
    if isinstance(target, type):
        constructor = "__new__" if issubclass(target, tuple) else "__init__"
        for old, new in KEYWORDS.items():
            if new in inspect.signature(target).parameters:
                setattr(target, old, property(attrgetter(new)))
        setattr(target, constructor, former_keywords(getattr(target, constructor)))
        return target

    @functools.wraps(target)
    def call(*arguments: Any, **keywords: Any) -> Any:
        return target(*arguments, **{KEYWORDS.get(name, name): value for name, value in keywords.items()})

    return cast(T, call)


class _FormerModule(ModuleType):
    """Reads and sets the names of the modules that replaced it."""

    def _homes(self) -> list[ModuleType]:
        return [import_module(f"segmenter.{new}") for new in MOVED[self.__name__.partition(".")[2]].split()]

    def _home(self, name: str) -> ModuleType | None:
        return None if name.startswith("__") else next((m for m in self._homes() if hasattr(m, name)), None)

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [name for name in dir(self) if not name.startswith("_")]
        if home := self._home(current := RENAMED.get(name, name)):
            return getattr(home, current)
        raise AttributeError(f"module '{self.__name__}' has no attribute '{name}'")

    def __setattr__(self, name: str, value: Any) -> None:
        if home := self._home(current := RENAMED.get(name, name)):
            setattr(home, current, value)
        else:
            super().__setattr__(name, value)

    def __dir__(self) -> list[str]:
        names = {name for home in self._homes() for name in dir(home)}
        return sorted(names | {old for old, new in RENAMED.items() if new in names})


class _Finder:
    """Python asks it for a module once no file has been found."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> ModuleSpec | None:
        package, _dot, old = name.partition(".")
        if package != "segmenter" or old not in MOVED:
            return None
        return ModuleSpec(name, cast(Any, self), is_package=not MOVED[old])

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _FormerModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        pass


def install() -> None:
    """Make the paths in MOVED importable."""
    sys.meta_path.append(_Finder())
