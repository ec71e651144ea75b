"""When SLG shrinks the problem to the part that still moves, and when it hands over to max-flow."""

from solver.budget import Budget
from solver.energy import Energy
from solver.flow.finish import finish
from solver.result import Result
from solver.shrinking import descend_locally
from solver.slg import Descent
from solver.subproblem import divisible

# A descent is slow if its gap has not fallen by this factor over this many surveys.
_FALL, _SURVEYS = 4, 3
# Work is in the units of `Survey.work`. An iteration on every term takes this much an entry of the dual.
_WORK_PER_ENTRY = 10
# With other terms than cuts the finish needs several rounds, and seldom pays. SLG first gets the work of this
# many full iterations, and at least _LEAST_WORK. A survey counts for one an entry, and _OVERHEAD.
_FULL_ITERATIONS, _LEAST_WORK, _OVERHEAD = 12, 1e8, 1e6
# A problem shrinks if its dual has this many entries, and at most this share of them is active.
_LARGE, _ACTIVE_SHARE = 2**21, 0.01


class Shortcuts:
    """The `shortcut` of `stopping.descend`. The finish is tried at most once."""

    def __init__(self, f: Energy, tol: float, budget: Budget, may_finish: bool) -> None:
        self._tol, self._budget = tol, budget
        self._divisible, self._may_finish = divisible(f), may_finish
        self._gaps: list[float] = []
        self._work = self._before = 0.0

    def __call__(self, descent: Descent, gap: float) -> Result | bool:
        if not self._divisible:
            return False
        entries, work = sum(map(len, descent.duals)), sum(survey.work for survey in descent.surveys)
        receding, self._before = work <= self._before, work
        self._work += work + entries + _OVERHEAD
        self._gaps.append(gap)
        if self._may_finish and self._is_slow(descent.f, entries):
            self._may_finish = False
            duals = [v.copy() for v in descent.duals]
            return finish(descent.f, descent.mask, duals, self._tol, self._budget) or True
        if receding and entries >= _LARGE and work <= _ACTIVE_SHARE * _WORK_PER_ENTRY * entries:
            self._work += descend_locally(descent, self._budget)
            return True
        return False

    def _is_slow(self, f: Energy, entries: int) -> bool:
        if len(self._gaps) <= _SURVEYS or _FALL * self._gaps[-1] < self._gaps[-1 - _SURVEYS]:
            return False
        only_cuts = entries == len(f.cuts_apart()[1].edges.ends)
        return only_cuts or self._work > max(_FULL_ITERATIONS * _WORK_PER_ENTRY * entries, _LEAST_WORK)
