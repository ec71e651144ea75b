import io
from html.parser import HTMLParser

import numpy as np
import pytest
from PIL import Image

from segmenter.classes import Label
from segmenter.energy.problem import Belief, Problem
from segmenter.report.page import Page
from segmenter.report.plan import ReportPlan
from segmenter.report.sheet import Composer
from segmenter.settings import Settings

AWKWARD = "</script><img src=x onerror=\"alert(1)\"> & '$\\x$' {{ 1 }}"
CLASSES = (Label(0, "sky", (0, 0, 255)), Label(1, "sea", (0, 200, 0)), Label(2, AWKWARD, (255, 0, 0)))
SHAPE = 20, 40


def halves(left, right, split=20):
    indices = np.full(SHAPE, left, np.int16)
    indices[:, split:] = right
    return indices


def sure_of(indices, classes=CLASSES, marks=None):
    """A problem whose every energy gives `indices`."""
    probabilities = np.stack([indices == n for n in range(len(classes))]).astype(np.float32)
    image = np.repeat((60 + 70 * indices[..., None]).astype(np.uint8), 3, axis=2)
    return Problem(image, Belief(probabilities, classes, marks), Settings())


class Worked:
    """Three images with known scores: 90%, 50% and 100% right. The tool is exact on two and lacks one."""

    awkward, classes = AWKWARD, CLASSES
    halves, sure_of = staticmethod(halves), staticmethod(sure_of)
    names = ("fair.png", f"{AWKWARD}.png", "good.png")

    def __init__(self):
        self.plan = ReportPlan.of({"model": CLASSES}, [f"_{AWKWARD}"], CLASSES)
        truths = halves(0, 1), halves(0, 2), halves(1, 0)
        answers = halves(0, 1, 24), halves(0, 0), halves(1, 0)
        self.sheets = []
        for name, truth, answer in zip(self.names, truths, answers, strict=True):
            problem = sure_of(answer)
            composer = Composer(name, problem.image, truth, self.plan, 1e6, 90)
            composer.add_model(0, problem)
            if name == "good.png":
                composer.add_absent(3, "No mask for this image")
            else:
                composer.add_mask(3, truth)
            self.sheets.append(composer.sheet)

    def write(self, path):
        with Page(AWKWARD, self.plan, labelled=True) as page:
            for position in (2, 0, 1):
                page.add(position, self.sheets[position])
            page.write(path, [AWKWARD], [AWKWARD], AWKWARD)
        return path


class Document(HTMLParser):
    """A page's elements, its text, and the cells of its tables by id."""

    def __init__(self, path):
        super().__init__()
        self.elements, self.text, self.tables = [], "", {}
        self._rows, self._in_cell = [], False
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))
        if tag == "table":
            self._rows = self.tables.setdefault(dict(attributes).get("id"), [])
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("th", "td"):
            self._rows[-1].append("")
            self._in_cell = True

    def handle_endtag(self, tag):
        self._in_cell &= tag not in ("th", "td")

    def handle_data(self, data):
        self.text += "" if self.cdata_elem else data  # not scripts and styles
        if self._in_cell:
            self._rows[-1][-1] += data

    def values(self, tag, attribute):
        return [found[attribute] for name, found in self.elements if name == tag and attribute in found]

    @property
    def methods(self):
        """The summary table, by method and then by heading."""
        headings, *rows = self.tables["methods"]
        return {row[0]: dict(zip(headings, row, strict=True)) for row in rows}


@pytest.fixture(scope="session")
def worked():
    return Worked()


@pytest.fixture
def read_page():
    return Document


@pytest.fixture
def decode():
    return lambda data: np.array(Image.open(io.BytesIO(data)))
