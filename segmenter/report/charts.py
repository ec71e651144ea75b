"""The charts of a summary, as SVG."""

import io
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from segmenter.report.object_panels import SIZE_EDGES, ObjectTally
from segmenter.report.plan import ReportPlan
from segmenter.report.plotting import house_style, label_text
from segmenter.scoring.metrics import DISTANCES, Scores

RARE = 0.001
"""The reliability diagram leaves out bins with less than this share of the pixels, which are noise."""
_COLOURS = ("#0b63b6", "#d55e00", "#009e73", "#b0489a", "#8a6d00", "#30343b")
_LESSER = {"unary": "#565e69", "pairwise": "#56b4e9"}  # where there is no second model to tell apart
_LINES = {"unary": ":", "pairwise": "--"}


def distance_chart(scores: Mapping[int, Scores], plan: ReportPlan) -> bytes:
    """Accuracy against the distance from a true boundary."""

    def draw(axes: Axes) -> None:
        for index, column in sorted(scores.items()):
            # The last bin holds all the pixels that are farther, so it is no point on this curve.
            axes.plot(range(1, DISTANCES), column.accuracy_by_distance[:-1], **_line(plan, index))
        axes.set(xlabel="Distance from a true boundary (pixels)", xticks=[1, *range(5, DISTANCES, 5)])

    return _chart(draw)


def reliability_chart(scores: Mapping[int, Scores], plan: ReportPlan) -> bytes:
    """Accuracy against confidence, for the columns that have one."""

    def draw(axes: Axes) -> None:
        for index, column in sorted(scores.items()):
            claimed, accuracy, pixels = column.reliability
            if (shown := pixels > RARE * pixels.sum()).any():
                axes.plot(claimed[shown], accuracy[shown], marker="o", markersize=3, **_line(plan, index))
        low = float(np.clip(min(axes.get_xlim()[0], axes.get_ylim()[0]), 0, 0.5))
        axes.plot([low, 1], [low, 1], color="#b4bac2", linewidth=1, zorder=1.8)
        axes.set(xlabel="Confidence", xlim=(low, 1.01), ylim=(low, 1.01))
        axes.xaxis.set_major_formatter(_percent)

    return _chart(draw)


def size_chart(tallies: Mapping[int, ObjectTally], plan: ReportPlan) -> bytes:
    """The numbers of true and found objects against their equivalent diameter."""
    counts = np.array(
        [tallies[min(tallies)].sizes[0], *(tallies[index].sizes[1] for index in sorted(tallies))]
    )
    used = np.flatnonzero(counts.any(axis=0))
    first, last = (used[0], used[-1] + 1) if len(used) else (0, 1)

    def draw(axes: Axes) -> None:
        edges = SIZE_EDGES[first : last + 1]
        axes.stairs(counts[0, first:last], edges, fill=True, color="#c9ced6", label="True", zorder=2)
        for index, own in zip(sorted(tallies), counts[1:], strict=True):
            style: dict[str, Any] = _line(plan, index) | ({"label": "Found"} if len(tallies) == 1 else {})
            axes.stairs(own[first:last], edges, zorder=3, **style)
        axes.set_xscale("log", base=2)
        axes.set(xlabel="Equivalent diameter (pixels)", ylabel="Objects")
        axes.xaxis.set_major_formatter("{x:g}")

    return _chart(draw)


def _line(plan: ReportPlan, index: int) -> dict[str, Any]:
    """A model or tool has a colour, and an energy a kind of line."""
    column = plan.columns[index]
    owner = sum(final < index for final in plan.finals)
    colour = _COLOURS[owner % len(_COLOURS)]
    return {
        "color": _LESSER.get(column.energy or "", colour) if len(plan.positions) == 1 else colour,
        "linestyle": _LINES.get(column.energy or "", "-"),
        "linewidth": 2 if column.final else 1.3,
        "label": label_text(column.title),
    }


def _percent(share: float, _position: float) -> str:
    return f"{100 * share:.4g}%"


def _chart(draw: Callable[[Axes], None]) -> bytes:
    with house_style():
        figure = Figure((5.6, 3.6), layout="constrained")
        axes = figure.subplots()
        draw(axes)
        if not axes.get_ylabel():
            axes.set_ylabel("Accuracy")
            axes.yaxis.set_major_formatter(_percent)
        if labels := axes.get_legend_handles_labels()[1]:
            columns = 3 if max(map(len, labels)) <= 18 else 2
            figure.legend(loc="outside lower center", ncols=columns, frameon=False, fontsize=9)
        encoded = io.BytesIO()
        figure.savefig(encoded, format="svg", metadata={"Date": None})
    return encoded.getvalue()
