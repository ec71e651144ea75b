"""A figure for a paper: an image a row, a method a column, and one legend."""

import math
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from segmenter.classes import Classes
from segmenter.io.atomic import atomic_path
from segmenter.io.provenance import SOURCE_KEY
from segmenter.report.layers import CONFIDENCE_RAMP, WRONG, flatten
from segmenter.report.plan import ReportPlan
from segmenter.report.plotting import house_style, label_text
from segmenter.report.sheet import Panel, Sheet

_DPI = 360
_TAG: dict[str, Any] = {
    "ha": "center",
    "va": "center",
    "size": 5,
    "color": "white",
    "bbox": {"boxstyle": "round,pad=0.2", "facecolor": "black", "alpha": 0.5, "linewidth": 0},
}
# In inches.
_PANEL, _GAP, _MARGIN, _NAMES, _CAPTION, _LINE, _SCALE = 1.05, 0.04, 0.06, 0.25, 0.17, 0.15, 1.4


def write_figure(sheets: list[Sheet], plan: ReportPlan, path: Path) -> None:
    """Write a PNG or a PDF, as the name says."""
    with house_style(), atomic_path(path) as temporary:
        kind = path.suffix[1:].lower()
        metadata = {"CreationDate": None} if kind == "pdf" else {SOURCE_KEY: "report"}
        # A PDF holds each picture's own pixels, which is sharper and lighter than resampling them.
        with rc_context({"image.interpolation": "none"} if kind == "pdf" else {}):
            draw_figure(sheets, plan).savefig(temporary, format=kind, dpi=_DPI, metadata=metadata)


def draw_figure(sheets: list[Sheet], plan: ReportPlan) -> Figure:
    titles = [label_text(panel.title, 16, 3) for panel in sheets[0].featured()]
    heights = [_PANEL * float(np.clip(sheet.shape[0] / sheet.shape[1], 0.4, 1.25)) for sheet in sheets]
    left, top = _MARGIN + _NAMES, _MARGIN + _LINE * (1 + max(title.count("\n") for title in titles))
    width = left + len(titles) * (_PANEL + _GAP) - _GAP + _MARGIN

    keys = _keys(sheets, plan)
    key_width = 0.42 + 0.065 * max(len(str(key.get_label())) for key in keys)
    key_rows = math.ceil(len(keys) / max(1, int((width - left - _SCALE - 0.3) / key_width)))
    foot = max(0.4, key_rows * _LINE + 0.1) + _MARGIN
    height = top + sum(heights) + len(sheets) * _CAPTION + foot
    figure = Figure((width, height))
    inches = figure.dpi_scale_trans

    def box(x: float, y: float, across: float, up: float) -> Axes:
        return figure.add_axes((x / width, y / height, across / width, up / height))

    lefts = left + (_PANEL + _GAP) * np.arange(len(titles))
    for x, title in zip(lefts, titles, strict=True):
        figure.text(
            x + _PANEL / 2, height - top + 0.05, title, transform=inches, ha="center", va="bottom", size=8
        )
    y = height - top
    for sheet, tall in zip(sheets, heights, strict=True):
        name = label_text(sheet.name, int(tall * 19), 2)
        figure.text(
            left - 0.04,
            y - tall / 2,
            name,
            transform=inches,
            rotation=90,
            ha="right",
            va="center",
            ma="center",
            size=6,
        )
        for x, panel in zip(lefts, sheet.featured(), strict=True):
            _draw_panel(box(x, y - tall, _PANEL, tall), sheet, panel, plan.classes)
        y -= tall + _CAPTION

    figure.legend(
        handles=keys,
        ncols=math.ceil(len(keys) / key_rows),
        loc="upper left",
        bbox_to_anchor=(left / width, (foot - 0.08) / height),
        fontsize=7,
        frameon=False,
        borderpad=0,
        borderaxespad=0,
        handlelength=1.4,
        handletextpad=0.5,
        columnspacing=1.4,
    )
    _draw_scale(box(width - _MARGIN - _SCALE, foot - 0.18, _SCALE - 0.15, 0.09))
    return figure


def _draw_panel(axes: Axes, sheet: Sheet, panel: Panel, classes: Classes) -> None:
    axes.set_axis_off()
    if panel.absent:
        axes.text(
            0.5, 0.5, "no mask", transform=axes.transAxes, ha="center", va="center", size=8, color="0.4"
        )
        return
    axes.imshow(flatten(sheet.photograph, panel.layer, grey=panel.kind in ("result", "truth")))
    for tag in panel.tags:
        x, y = np.clip([tag.x, 1 - tag.y], [0.17, 0.08], [0.83, 0.92])
        axes.text(x, y, label_text(classes[tag.label].name, 14), transform=axes.transAxes, **_TAG)
    if panel.column is not None:
        axes.annotate(
            panel.caption, (0.5, 0), (0, -2), "axes fraction", "offset points", ha="center", va="top", size=7
        )


def _keys(sheets: list[Sheet], plan: ReportPlan) -> list[Patch]:
    def key(name: str, colour: tuple[int, ...], hatch: str = "") -> Patch:
        face = (colour[0] / 255, colour[1] / 255, colour[2] / 255)
        return Patch(facecolor=face, edgecolor="0.5", linewidth=0.4, hatch=hatch, label=label_text(name, 24))

    shown = set().union(*(sheet.classes for sheet in sheets))
    keys = [key(label.name, label.colour) for index, label in enumerate(plan.classes) if index in shown]
    if -1 in shown:
        keys.append(key("unlabelled", (245, 245, 245), "//////"))
    if any(panel.kind == "errors" for panel in sheets[0].panels):
        keys.append(key("error", WRONG))
    return keys


def _draw_scale(axes: Axes) -> None:
    colours = LinearSegmentedColormap.from_list("confidence", np.array(CONFIDENCE_RAMP) / 255)
    axes.imshow(np.linspace(0, 1, 256)[None], cmap=colours, aspect="auto", extent=(0, 1, 0, 1))
    axes.set_xticks([0, 0.5, 1], ["0%", "confidence", "100%"], size=7)
    axes.set_yticks([])
    axes.tick_params(length=0)
    axes.grid(False)
    axes.spines[:].set_visible(False)
