"""The ways in which a page can sort its images."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from segmenter.report.measures import headline
from segmenter.report.plan import ReportPlan
from segmenter.report.sheet import Sheet


class Order(NamedTuple):
    """A number for each image, which is NaN if the image lacks it, and the names of its two directions."""

    rising: str
    falling: str
    key: Callable[[Sheet], float]


def orders(plan: ReportPlan, labelled: bool) -> list[Order]:
    main, *others = plan.finals
    titles, measure = [column.title for column in plan.columns], headline(plan.classes)

    def result(index: int, sheet: Sheet) -> float:
        return measure.of(sheet.entries[index].scores) if index in sheet.entries else math.nan

    def gain(index: int, base: int, sheet: Sheet) -> float:
        return result(index, sheet) - result(base, sheet)

    sure = Order("Least confident", "Most confident", lambda sheet: sheet.entries[main].confidence or 0.0)
    if not labelled:
        return [sure]
    own = titles[main] if len(plan.positions) > 1 else "ours"
    return [
        Order("Worst result", "Best result", partial(result, main)),
        Order(
            "Largest loss from the regions",
            "Largest gain from the regions",
            partial(gain, main, plan.index(0, "pairwise")),
        ),
        *(
            Order(
                f"{titles[n]} furthest behind {own}",
                f"{titles[n]} furthest ahead of {own}",
                partial(gain, n, main),
            )
            for n in others
        ),
        sure,
    ]
