"""Teaching a model the objects of a dataset whose labels tell them apart."""

import math
from collections import Counter
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from segmenter.arrays.blocks import block_side, blocks
from segmenter.arrays.resample import resize_image, resize_labels
from segmenter.channels.preparing import model_input
from segmenter.labelled.dataset import Dataset, Sample
from segmenter.labelled.objects import ObjectTruth, object_truth
from segmenter.labelled.scanning import picture_of
from segmenter.methods.stacks import LoadedStack
from segmenter.methods.trained import Trained
from segmenter.model import Model
from segmenter.objects.background import find_background
from segmenter.objects.crops import Labelled
from segmenter.objects.finder import Seen
from segmenter.objects.fit import HeldOut, Material, choose_scale, fit_finder
from segmenter.support.progress import Step
from segmenter.training.job import Job
from segmenter.training.pictures import choose_samples, labelled_samples

SURVEYED, MOST_SAMPLES, MOST_HELD_OUT = 24, 300, 8
PIXELS, PIECE, HELD_OUT_PIXELS = 4e7, 1e6, 2e6
"""Working pixels: of all the pictures in memory, of one, and of those held out."""
FEWEST_SHAPES, LARGEST_SHARE = 8, 0.15
"""Drawn shapes are objects if there are so many, and the usual one covers at most this share of its image."""
THICKEST = 4
"""A volume whose slices are thicker than so many pixels is only seen slice by slice."""


class Survey(NamedTuple):
    """What some of a dataset's labels show of its objects."""

    kinds: tuple[int, ...]  # the classes that have objects, the commonest first
    masks: list[np.ndarray]  # their numbers in a volume or a page


def survey_objects(dataset: Dataset, seed: int, volumes: bool) -> Survey | None:
    """None if the labels do not tell objects apart."""
    samples = choose_samples(labelled_samples(dataset), SURVEYED, np.random.default_rng(seed))
    truths, crowds, shares = list[ObjectTruth](), Counter[int](), dict[int, list[float]]()
    for sample in samples:
        if (
            truth := object_truth(dataset, sample, (*sample.pages.shape, *sample.header.shape), volumes)
        ) is None:
            return None
        plane = math.prod(sample.header.shape)
        for kind, size in zip(
            truth.kinds.tolist(), np.bincount(truth.numbers[truth.numbers > 0])[1:], strict=True
        ):
            shares.setdefault(kind, []).append(size / plane)
        crowds |= Counter(truth.kinds.tolist())
        if sum(own.numbers.size for own in truths) < PIXELS:
            truths.append(truth)
    shares.pop(find_background(dataset.classes), None)  # type: ignore[arg-type]
    kinds = sorted(shares, key=lambda kind: -len(shares[kind]))
    if not dataset.legend.numbers_objects:  # shapes may also outline regions, such as a road or a tumour
        usual = {kind: np.median(shares[kind]) for kind in kinds}
        kinds = [kind for kind in kinds if usual[kind] <= LARGEST_SHARE]
        kinds = [kind for kind in kinds if usual[kind] <= 50 * usual[kinds[0]]]
        if sum(len(shares[kind]) for kind in kinds) < FEWEST_SHAPES or all(crowds[n] < 2 for n in kinds):
            return None
    solid = volumes and dataset.legend.numbers_objects
    masks = [truth.only(kinds).numbers for truth in truths]
    parts = [part for mask in masks for part in mask.reshape(-1, *mask.shape[-2 - solid :]) if part.max() > 0]
    return Survey(tuple(kinds), parts) if parts else None


def with_objects(model: Model, job: Job, survey: Survey, quick: bool, step: Step) -> Model:
    """The model with a finder of objects, and its scores in `about`."""
    dataset, rng, (reading, learning) = job.dataset, np.random.default_rng(job.seed), step.split(1, 12)
    voxel = getattr(model.classifier, "voxel", None)
    thickness = voxel[0] / math.sqrt(voxel[1] * voxel[2]) if voxel else 1.0
    is_solid = survey.masks[0].ndim == 3
    scale = choose_scale(survey.masks, thickness if is_solid else None)
    planes = 3 if is_solid and thickness <= THICKEST else 1
    # Pictures are held at no more than twice the working resolution.
    reader = _Reader(dataset, model, survey.kinds, scale.zoom, min(1.0, 2 * scale.zoom), planes, thickness)
    later = choose_samples(dataset.splits.get("val", []), MOST_SAMPLES // 5, rng)
    samples = choose_samples(labelled_samples(dataset), MOST_SAMPLES, rng)
    wanted, room = samples + later * (not job.hold_out), PIXELS / (len(samples) + len(later))
    read = reading.named("Reading objects").map(
        lambda n: reader.pictures(wanted[n], room, n), range(len(wanted))
    )
    held_out, pixels = [], 0.0
    for sample in islice(later, 0 if quick else MOST_HELD_OUT):
        if pixels < HELD_OUT_PIXELS:
            held_out.append(reader.held_out(sample))
            pixels += held_out[-1].objects.size * scale.zoom**2 * planes
    count = sum(count for _, count in read)
    first, rest = (
        [p for own, _ in part for p in own] for part in (read[: len(samples)], read[len(samples) :])
    )
    if not held_out:
        first, rest = first + rest, []
    area = int(np.median([math.prod(sample.header.shape) for sample in samples]))
    settings = scale._asdict() | {
        "kinds": survey.kinds,
        "area": area,
        "planes": planes,
        "thickness": thickness,
    }
    material = Material(first, rest, held_out, count, scale.zoom / reader.shrink, settings)
    finder, scores = fit_finder(material, job.bank, quick, learning, rng)
    about = {
        "classes": [model.classes[kind].name for kind in survey.kinds],
        "count": count,
        "diameter": round(scale.width / scale.zoom, 1),
    } | ({"validation": {"images": scores.images} | scores.summary()} if scores else {})
    return replace(model, objects=finder, about=model.about | {"objects": about})


class _Reader(NamedTuple):
    dataset: Dataset
    model: Model
    kinds: tuple[int, ...]
    zoom: float
    shrink: float
    planes: int
    thickness: float

    def _open(self, sample: Sample) -> tuple[LoadedStack | np.ndarray, ObjectTruth]:
        """A stack or an image as the model reads it, and its objects."""
        image: LoadedStack | np.ndarray
        if sample.pages.shape:
            method = Trained(model=self.model, stack="volume" if self.model.of_volumes else "frames")
            loaded = method.load(picture_of(sample.image), self.dataset.reading_of(sample))
            assert isinstance(loaded, LoadedStack)
            shape, missing, image = loaded.shape, loaded.source.missing, loaded
        else:
            source = self.dataset.raster(sample)
            shape, missing, image = source.shape, source.missing, model_input(source, self.dataset.scaling, 3)
        truth = object_truth(self.dataset, sample, shape, self.model.of_volumes, missing)
        assert truth
        return image, truth.only(self.kinds)

    def pictures(self, sample: Sample, room: float, seed: int) -> tuple[list[Labelled], int]:
        """Pieces of its pages and other cuts, with about `room` working pixels; and its number of objects."""
        image, truth = self._open(sample)
        rng, numbers = np.random.default_rng(seed), truth.numbers
        cuts = [(index, 0, 0) for index in np.ndindex(numbers.shape[:-2])]
        if self.planes == 3:
            volumes = list(np.ndindex(numbers.shape[:-3]))
            cuts += [
                (at, axis, n) for at in volumes for axis in (1, 2) for n in range(numbers.shape[axis - 3])
            ]
        found, volume = list[Labelled](), dict[tuple[int, ...], np.ndarray]()
        for index, axis, n in (cuts[n] for n in rng.permutation(len(cuts))[:400]):
            objects = numbers[index].take(n, axis) if axis else numbers[index]
            if room <= 0 or objects.max() < (len(cuts) > 1):
                continue
            if isinstance(image, np.ndarray):
                levels = image
            elif axis:
                if index not in volume:
                    volume = {index: np.stack([image.levels((*index, z)) for z in range(numbers.shape[-3])])}
                levels = volume[index].take(n, axis)
            else:
                levels = image.levels(index)
            sides = np.multiply(objects.shape, (self.thickness if axis else 1, 1)) * self.shrink
            shape = tuple(np.maximum(2, sides.round()).astype(int).tolist())
            levels, objects = resize_image(levels, shape), resize_labels(objects, shape)
            windows = [block.core for block in blocks(shape, math.sqrt(PIECE) * self.shrink / self.zoom)]
            for window in sorted(windows, key=lambda at: (objects[at].max() <= 0, rng.random())):
                if room > 0 and objects[window].max() >= 0:
                    found.append(Labelled(levels[window].copy(), objects[window].copy()))
                    room -= objects[window].size * (self.zoom / self.shrink) ** 2
        return found, len(truth.kinds)

    def held_out(self, sample: Sample) -> HeldOut:
        """The piece with the most objects' pixels, and the model's classes there."""
        image, truth = self._open(sample)
        axes = 2 + self.model.of_volumes
        index = max(np.ndindex(truth.numbers.shape[:-axes]), key=lambda at: (truth.numbers[at] > 0).sum())
        numbers = truth.numbers[index]
        side = block_side(numbers.shape, PIECE / self.zoom**2)
        window = max(
            (block.core for block in blocks(numbers.shape, side)), key=lambda at: (numbers[at] > 0).sum()
        )
        if self.model.of_volumes:
            assert isinstance(image, LoadedStack)
            result = image.solver(index)("unary")
            pages = [image.levels((*index, z))[window[1:]] for z in range(len(numbers))[window[0]]]
            seen = Seen(pages.__getitem__, result.indices[window], result.confidence[window], self.thickness)
            return HeldOut(seen, numbers[window], truth.kinds)
        levels = image if isinstance(image, np.ndarray) else image.levels(index)
        if self.model.keep_scale:
            levels, numbers, window = levels[window], numbers[window], (slice(None),) * 2
        result = Trained(model=self.model).segment(levels)
        seen = Seen.flat(levels[window], result.indices[window], result.confidence[window])
        return HeldOut(seen, numbers[window][None], truth.kinds)
