"""What a report compares, and the one legend that all of it is shown in."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np

from segmenter.classes import Classes, Label, default_colour
from segmenter.errors import SegmenterError, UsageError
from segmenter.io.colours import pack
from segmenter.io.text import some
from segmenter.labelled.legend.groups import Group
from segmenter.labelled.legend.matching import match_model
from segmenter.settings import ENERGIES

_TITLES = dict(zip(ENERGIES, ("Unary only", "+ grid", "+ grid + regions"), strict=True))


@dataclass(frozen=True)
class Column:
    """One way of segmenting: a model with an energy, or another tool."""

    title: str
    model: int | None = None
    energy: str | None = None
    featured: bool = True  # whether it has a panel in each image's row, and not only in the enlarged view

    @property
    def final(self) -> bool:
        """Whether it is the best that its model or tool offers."""
        return self.energy in (None, ENERGIES[-1])


@dataclass(frozen=True)
class ReportPlan:
    """The columns are each model's energies in turn, then the tools."""

    columns: tuple[Column, ...]
    classes: Classes
    positions: tuple[np.ndarray, ...]  # for each model, where its classes are in `classes`
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, models: Mapping[str, Classes], tools: Sequence[str] = (), labelled: Classes | None = None
    ) -> "ReportPlan":
        """`labelled` are a dataset's classes, which begin with the first model's."""
        (_, first), *others = models.items()
        classes, positions, notes = list(labelled or first), [np.arange(len(first))], []
        for name, own in others:
            found = _match(own, tuple(classes), len(own) == len(first))
            if labelled and not found:
                raise UsageError(
                    f"{name}: its classes ({some(label.name for label in own)}) are not the dataset's "
                    f"({some(label.name for label in labelled)}); choose another --model"
                )
            if renamed := [
                f"{a.name} as {classes[n].name}" for a, n in found.items() if a.name != classes[n].name
            ]:
                notes.append(f"Classes of {name} shown under another name: {some(renamed)}.")
            for label in own:
                if label not in found:
                    found[label] = len(classes)
                    classes.append(_distinct(label, classes))
            positions.append(np.array([found[label] for label in own]))
        columns = [
            _column(name if others else None, model, energy)
            for model, name in enumerate(models)
            for energy in ENERGIES
        ]
        return cls((*columns, *map(Column, tools)), tuple(classes), tuple(positions), tuple(notes))

    def index(self, model: int, energy: str = ENERGIES[-1]) -> int:
        """The position of a model's column."""
        return model * len(ENERGIES) + ENERGIES.index(energy)

    @property
    def finals(self) -> list[int]:
        """The positions of the final columns. The first is the one that the others are measured against."""
        return [index for index, column in enumerate(self.columns) if column.final]


def model_names(sources: Sequence[str]) -> list[str]:
    """The shortest names that tell models apart, without giving away where they are kept."""
    paths = [Path(source) for source in sources]
    choices = (
        [path.stem for path in paths],
        [f"{path.parent.name}/{path.name}".lstrip("/") for path in paths],
        [f"{path.stem} ({n})" for n, path in enumerate(paths, 1)],
    )
    return next(names for names in choices if len(set(names)) == len(names))


def _column(name: str | None, model: int, energy: str) -> Column:
    if name is None:
        return Column(_TITLES[energy], model, energy)
    if energy == ENERGIES[-1]:
        return Column(name, model, energy)
    return Column(f"{name}, {'unary only' if energy == ENERGIES[0] else 'no regions'}", model, energy, False)


def _match(own: Classes, known: Classes, by_number: bool) -> dict[Label, int]:
    """Line a model's classes up with a legend, by the rules for a dataset's."""
    groups = {
        Group([n], "", label.number, pack(label.colour), label.name): label for n, label in enumerate(own)
    }
    try:
        found = match_model(list(groups), known, by_number=by_number, lossy=False, where="")
    except SegmenterError:
        return {}
    return {groups[group]: position for group, position in found.items()}


def _distinct(label: Label, others: Sequence[Label]) -> Label:
    """`label`, with another number or colour if its own is taken."""
    numbers, colours = {other.number for other in others}, {other.colour for other in others}
    number = next(n for n in count(label.number) if n not in numbers)
    spare = (default_colour(n) for n in range(1, 2 * len(others) + 10))
    return Label(
        number, label.name, next((c for c in (label.colour, *spare) if c not in colours), label.colour)
    )
