"""Exact minimisation of decomposable submodular functions by smoothed Lovasz gradients and max-flow."""

from solver.energy import Energy
from solver.expansion import Expansion, expand
from solver.groups import Groups
from solver.labels import LabelEnergy
from solver.published import minimize_published
from solver.result import Progress, Result
from solver.smoothing import smoothed
from solver.solve import minimize
from solver.terms.counts import robust_pn, square_root

__all__ = [
    "Energy",
    "Expansion",
    "Groups",
    "LabelEnergy",
    "Progress",
    "Result",
    "expand",
    "minimize",
    "minimize_published",
    "robust_pn",
    "smoothed",
    "square_root",
]
