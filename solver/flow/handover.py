"""When SLG is slow enough that the max-flow finish should take over."""

from solver.slg import Descent

# A descent is slow if its gap has not fallen by this factor over this many surveys.
_FALL, _SURVEYS = 4, 3
# With other terms than cuts the finish needs several rounds, and seldom pays. SLG first gets the work of this
# many iterations on every term, and at least this much work in all. A survey counts for _OVERHEAD.
_FULL_ITERATIONS, _LEAST_WORK, _OVERHEAD = 10, 1e8, 1e6
_WORK_PER_ENTRY = 10


class Handover:
    """Called after each survey with the descent and its gap; answers whether to hand over."""

    def __init__(self) -> None:
        self._gaps: list[float] = []
        self._work = 0.0

    def __call__(self, descent: Descent, gap: float) -> bool:
        self._gaps.append(gap)
        self._work += _OVERHEAD + sum(survey.work for survey in descent.surveys)
        if len(self._gaps) <= _SURVEYS or _FALL * gap < self._gaps[-1 - _SURVEYS]:
            return False
        entries, edges = sum(map(len, descent.duals)), len(descent.f.cuts_apart()[1].edges.ends)
        allowance = max(_FULL_ITERATIONS * _WORK_PER_ENTRY * entries, _LEAST_WORK)
        return entries == edges or self._work > allowance
