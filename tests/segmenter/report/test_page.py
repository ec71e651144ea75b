import subprocess
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from segmenter.classes import numbered_classes, object_classes
from segmenter.report import write_image_report
from segmenter.report.orders import orders
from segmenter.report.page import Page
from segmenter.report.plan import ReportPlan
from segmenter.report.sheet import Composer, Entry
from segmenter.report.summary import MOST_CONFUSED, Summary
from segmenter.scoring.metrics import score


@pytest.fixture
def page(worked, read_page, tmp_path):
    return read_page(worked.write(tmp_path / "report.html"))


def test_the_summary_has_the_worked_scores(page, worked):
    ours, tool = page.methods["+ grid + regions"], page.methods[f"_{worked.awkward}"]
    assert (ours["Pixel accuracy"], ours["Class accuracy"], ours["Images"]) == ("80.0%", "63.3%", "3")
    assert (tool["Pixel accuracy"], tool["Images"]) == ("100.0%", "only 2")
    assert tool["Calibration error"] == "\N{EN DASH}"
    assert [row[3] for row in page.tables["by-class"][1:]] == ["71.4", "90.0", "0.0"]


def test_a_method_that_lacks_images_is_never_marked_best(page):
    assert "not ranked with the others" in page.text
    assert "best" not in page.values("td", "class")  # the three energies tie


def test_images_are_in_the_order_of_their_positions(page, worked):
    assert page.values("article", "data-name") == list(worked.names)


def test_names_stay_text_and_nothing_is_fetched(page, worked):
    assert worked.awkward in page.text
    assert [tag for tag, _ in page.elements].count("script") == 1
    assert not page.values("img", "onerror")
    addresses = [found[key] for _, found in page.elements for key in ("src", "href") if key in found]
    assert addresses and all(address.startswith(("data:", "#")) for address in addresses)


def test_one_image_has_the_three_energies_and_its_marks(worked, read_page, tmp_path):
    marks = np.full((20, 40), -1, np.int16)
    marks[5, 3:9] = 0
    problem = worked.sure_of(worked.halves(0, 1), object_classes(), marks)
    write_image_report("bad \udcff name.png", problem, tmp_path / "a.html")
    page = read_page(tmp_path / "a.html")
    assert page.values("figure", "data-title") == [
        *("Photograph", "Marks given", "Unary only", "+ grid", "+ grid + regions"),
        *("Confidence", "Grown regions"),
    ]
    assert "methods" not in page.tables
    assert all(words in page.text for words in ("bad ? name.png", "exact, gap", "Time by stage"))


def test_a_page_without_scores_does_not_need_matplotlib():
    code = "import sys, segmenter.report.comparison; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_memory_does_not_grow_with_the_images(worked, tmp_path):
    heavy = replace(worked.sheets[0], photograph=bytes(300_000), entries={n: Entry() for n in range(3)})
    with Page("many", worked.plan) as page:
        page.add(0, heavy)
        tracemalloc.start()
        for position in range(1, 60):
            page.add(position, heavy)
        page.write(tmp_path / "many.html")
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
    assert peak < (tmp_path / "many.html").stat().st_size / 4


def test_the_gain_of_the_regions_is_over_the_grid(worked):
    truth = worked.halves(0, 1)
    splits = {0: 40, 1: 30, 2: 24, 3: 20}
    entries = {n: Entry(score(truth, worked.halves(0, 1, split), 3)) for n, split in splits.items()}
    result, regions, tool, _ = orders(worked.plan, labelled=True)
    sheet = replace(worked.sheets[0], entries=entries)
    assert [order.key(sheet) for order in (result, regions, tool)] == pytest.approx([0.9, 0.15, 0.1])
    assert regions.falling == "Largest gain from the regions"


def test_a_confusion_matrix_of_many_classes_keeps_the_largest(worked):
    classes = numbered_classes(range(50))
    truth = np.repeat(np.arange(50), np.arange(1, 51))[None]
    summary = Summary(ReportPlan.of({"": classes}))
    summary.add(
        replace(worked.sheets[0], entries={0: Entry(score(truth, np.where(truth == 49, 0, truth), 50))})
    )
    matrix = summary.confusion(0)
    assert matrix.truths == matrix.answers == list(classes[-MOST_CONFUSED:])
    assert matrix.shares.sum(axis=1) == pytest.approx(1)
    assert matrix.shares[-1, -1] == 1


def test_an_image_with_nothing_to_score(worked, read_page, tmp_path):
    problem, plan = worked.sure_of(worked.halves(0, 1)), ReportPlan.of({"": worked.classes})
    composer = Composer("void.png", problem.image, worked.halves(-1, -1), plan, 1e6, 80)
    composer.add_model(0, problem)
    with Page("void", plan, labelled=True) as page:
        page.add(0, composer.sheet)
        page.write(tmp_path / "void.html")
    written = read_page(tmp_path / "void.html")
    assert written.methods["Unary only"]["Mean IoU"] == "\N{EN DASH}"
    assert "nan%" not in written.text
