"""Visual comparisons of the three energies, of two models and of other tools' masks."""

from pathlib import Path

from segmenter.energy.problem import Problem
from segmenter.io.provenance import Stamp
from segmenter.report.page import QUALITY, Page, panel_area
from segmenter.report.plan import ReportPlan
from segmenter.report.sheet import Composer

__all__ = ["write_image_report"]


def write_image_report(name: str, problem: Problem, path: Path, stamp: Stamp | None = None) -> None:
    """Write a page that compares the three energies on one image."""
    plan = ReportPlan.of({"": problem.belief.classes})
    composer = Composer(name, problem.image, None, plan, panel_area(1), QUALITY)
    composer.add_model(0, problem)
    with Page(name, plan) as page:
        page.add(0, composer.sheet)
        page.write(path, stamp=stamp)
