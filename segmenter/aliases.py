"""The module paths and names of release 0.1.0, which keep working although the code has moved."""

import functools
import inspect
import sys
from collections.abc import Callable
from importlib import import_module
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from operator import attrgetter
from types import ModuleType
from typing import Any, cast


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
    "io.decode": "io.former io.pixels",
    "io.tiff": "io.former",
    "io.outputs": "outputs.files io.provenance",
    "metrics": "scoring.metrics",
    "overlay": "outputs.overlay",
    "outputs.objects": "objects.connected",
    **_moved_together("outputs", "objects", "background measurements measuring polygons"),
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
SUPERSEDED = {"io.images": "io.former", "io.pixels": "io.former"}
"""Modules that are still there, and where the names are kept that they no longer have."""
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
TAKE_KEYWORDS = {
    "classifier.booster": "Booster",
    "classifier.context": "apply_context",
    "classifier.fit_booster": "Sample",
    "classifier.votes": "vote fit_votes",
    "interactive.appearance": "Learner.relearn",
    "io.legend.census": "Census Census.keys",
    "io.legend.conventions": "mark_unlabelled find_white_background as_object_masks refuse_instances",
    "io.legend.declared": "match_values",
    "io.legend.groups": "group_keys",
    "io.legend.legend": "Legend.pixels build_legend",
    "io.legend.published": "recognise",
    "io.legend.soft": "soft_white",
    "presets": "Preset Votes.logits",
    "problem": "Solution",
    "report.charts": "distance_chart reliability_chart",
    "report.comparison": "Comparison",
    "report.figure": "write_figure draw_figure",
    "report.orders": "orders",
    "report.page": "Page",
    "report.sheet": "Composer",
    "report.summary": "Summary",
}
"""By former path, what accepts KEYWORDS once that path has been imported."""


def _former_keywords(target: Callable[..., Any]) -> Callable[..., Any]:
    """Let a function or class take its arguments, and give its attributes, under the names in KEYWORDS."""
    if isinstance(target, type):
        constructor = "__new__" if issubclass(target, tuple) else "__init__"
        for old, new in KEYWORDS.items():
            if new in inspect.signature(target).parameters:
                setattr(target, old, property(attrgetter(new)))
        setattr(target, constructor, _former_keywords(getattr(target, constructor)))
        return target

    @functools.wraps(target)
    def call(*arguments: Any, **keywords: Any) -> Any:
        return target(*arguments, **{KEYWORDS.get(name, name): value for name, value in keywords.items()})

    return call


def _accept_keywords(module: ModuleType) -> None:
    for dotted in TAKE_KEYWORDS.get(module.__name__.partition(".")[2], "").split():
        *owners, name = dotted.split(".")
        owner = functools.reduce(getattr, owners, module)
        setattr(owner, name, _former_keywords(getattr(owner, name)))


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


class _Loader(SourceFileLoader):
    """For a module that is still at its former path."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _accept_keywords(module)
        if home := SUPERSEDED.get(module.__name__.partition(".")[2]):

            def former(name: str) -> Any:
                if name.startswith("_") or not hasattr(keeper := import_module(f"segmenter.{home}"), name):
                    raise AttributeError(f"module '{module.__name__}' has no attribute '{name}'")
                return getattr(keeper, name)

            vars(module)["__getattr__"] = former


class _Finder:
    """Python asks it for every module, before it looks for a file."""

    def find_spec(self, name: str, path: Any = None, *_: Any) -> ModuleSpec | None:
        package, _dot, old = name.partition(".")
        if package != "segmenter":
            return None
        if old in MOVED:
            return ModuleSpec(name, cast(Any, self), is_package=not MOVED[old])
        spec = PathFinder.find_spec(name, path) if old in TAKE_KEYWORDS or old in SUPERSEDED else None
        if spec and isinstance(spec.loader, SourceFileLoader):
            spec.loader = _Loader(name, spec.loader.path)
        return spec

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _FormerModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        _accept_keywords(module)


def install() -> None:
    """Make the paths in MOVED importable."""
    sys.meta_path.insert(0, _Finder())
