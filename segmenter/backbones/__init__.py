"""Pretrained networks, which know nothing of classes. A module here that has a `BACKBONE` is one of them."""

import pkgutil
from functools import cache
from importlib import import_module

from segmenter.backbones.base import Backbone


@cache
def backbones() -> dict[str, Backbone]:
    """All of them, by name."""
    modules = (import_module(f"{__name__}.{module.name}") for module in pkgutil.iter_modules(__path__))
    return {module.BACKBONE.name: module.BACKBONE for module in modules if hasattr(module, "BACKBONE")}
