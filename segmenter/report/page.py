"""One self-contained HTML file. Each image's part waits on disk, so memory does not grow with the images."""

import base64
import math
import tempfile
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Self

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from segmenter import __version__
from segmenter.io.atomic import atomic_path
from segmenter.io.colours import hex_text, pack
from segmenter.io.provenance import Stamp
from segmenter.io.text import counted
from segmenter.report import layers, measures
from segmenter.report.object_panels import FAULT_COLOURS
from segmenter.report.orders import orders
from segmenter.report.plan import ReportPlan
from segmenter.report.sheet import Sheet
from segmenter.report.summary import MOST_CONFUSED, Summary

QUALITY = 78
_TEMPLATES = Path(__file__).parent / "templates"


def panel_area(images: int) -> float:
    """The most pixels in a panel. The more images, the smaller each, so that the file stays light."""
    return min(max(18e6 / images, 30_000), 1_000_000)


class Page:
    """Takes sheets in any order, then writes them in the order of their positions."""

    def __init__(self, title: str, plan: ReportPlan, labelled: bool = False) -> None:
        self._title, self._plan, self._summary = title, plan, Summary(plan)
        self._orders = orders(plan, labelled)
        self._spans: dict[int, tuple[int, int]] = {}
        self._classes: Counter[int] = Counter()

    def __enter__(self) -> Self:
        self._spool = tempfile.TemporaryFile()
        return self

    def __exit__(self, *_: object) -> None:
        self._spool.close()

    def add(self, position: int, sheet: Sheet) -> None:
        self._summary.add(sheet)
        self._classes.update(sheet.classes)
        keys = [order.key(sheet) for order in self._orders]
        card = (
            _environment()
            .get_template("card.html")
            .render(
                sheet=sheet,
                plan=self._plan,
                position=position,
                keys=[None if math.isnan(key) else round(key, 6) for key in keys],
            )
        )
        self._spans[position] = self._spool.tell(), self._spool.write(card.encode("utf-8", "replace"))

    def write(
        self,
        path: Path,
        facts: Sequence[str] = (),
        notes: Sequence[str] = (),
        terms: str = "",
        stamp: Stamp | None = None,
    ) -> None:
        """`facts` say what was run, `notes` what to beware of, and `terms` whose data it is."""
        unlabelled = [
            f"{self._plan.columns[index].title} has values that are no class in {counted(count, 'mask')}."
            + " Those pixels count as wrong." * bool(self._summary.scores)
            for index, count in sorted(self._summary.unlabelled.items())
            if count
        ]
        parts = (
            _environment()
            .get_template("page.html")
            .generate(
                title=self._title,
                facts=facts,
                notes=[*self._plan.notes, *notes, *unlabelled],
                terms=terms,
                plan=self._plan,
                summary=self._summary,
                charts=self._charts(),
                orders=self._orders,
                found=self._classes,
                count=len(self._spans),
                cards=self._cards(),
            )
        )
        with atomic_path(path) as temporary, temporary.open("w", encoding="utf-8", errors="replace") as file:
            file.writelines(parts)
            file.write(f"\n<!-- {stamp} -->\n" if stamp else "")

    def _cards(self) -> Iterator[Markup]:
        for _, (start, length) in sorted(self._spans.items()):
            self._spool.seek(start)
            yield Markup(self._spool.read(length).decode())

    def _charts(self) -> list[bytes]:
        if not (scores := self._summary.scores):
            return []
        from segmenter.report.charts import distance_chart, reliability_chart, size_chart

        sizes = [size_chart(self._summary.objects, self._plan)] if self._summary.objects else []
        return [distance_chart(scores, self._plan), reliability_chart(scores, self._plan), *sizes]


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(_TEMPLATES),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    names: dict[str, Any] = {
        "measures": measures,
        "layers": layers,
        "version": __version__,
        "most_confused": MOST_CONFUSED,
        "fault_colours": FAULT_COLOURS,
    }
    environment.globals.update(names, asset=lambda name: Markup((_TEMPLATES / name).read_text("utf-8")))
    environment.filters.update(
        base64=lambda data: base64.b64encode(data).decode(),
        colour=lambda colour: hex_text(pack(colour)),
        counted=counted,
        percent=measures.percent,
        duration=measures.duration,
    )
    return environment
