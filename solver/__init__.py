"""Exact minimisation of decomposable submodular functions by smoothed Lovasz gradients."""

from solver.energy import Energy
from solver.expansion import Expansion, expand
from solver.groups import Groups
from solver.labels import LabelEnergy
from solver.result import Progress, Result
from solver.slg import minimize
from solver.smoothing import smoothed

__all__ = [
    "Energy",
    "Expansion",
    "Groups",
    "LabelEnergy",
    "Progress",
    "Result",
    "expand",
    "minimize",
    "smoothed",
]
