"""Training a model of volumes."""

from statistics import mode

import numpy as np

from segmenter.arrays.blocks import block_side, blocks
from segmenter.arrays.colour import as_picture
from segmenter.arrays.filling import filled
from segmenter.arrays.spacing import Spacing
from segmenter.channels.scaling import with_channels
from segmenter.classifier.network.sampling import Example
from segmenter.classifier.volume.fit import fit_volumes
from segmenter.energy.problem import Belief
from segmenter.io.orientation import axis_order, turned
from segmenter.labelled.dataset import Dataset, Sample
from segmenter.settings import LARGEST_SOLVE
from segmenter.support.progress import Step
from segmenter.training.job import Job, Learnt
from segmenter.training.pictures import choose_samples, labelled_samples, relative_memory
from segmenter.training.tuning import PLAIN_START, Case

PLAIN = PLAIN_START.changed(
    area=LARGEST_SOLVE,
    connectivity=4,
    grid_weight=1.5,
    region_weight=3,
    region_radius=3,
    region_cover=1,
    full_support=2,
)
LEARNT = PLAIN.changed(grid_weight=8, region_weight=6, learnt_edges=0.4)
"""Weaker than for images, since a structure has more surface for its volume. Without `full_support`, a faint
one can vanish whole."""
CHUNK = 3_000_000
"""A larger volume is learnt from in parts."""
VOXELS = 1.5e8
"""Of all the parts in memory, if they were 8-bit."""
MOST_VOLUMES = 200


def learn_with_volumes(job: Job, step: Step, rng: np.random.Generator) -> Learnt:
    dataset, (reading, learning) = job.dataset, step.split(1, 20)
    samples, room = labelled_samples(dataset), VOXELS / relative_memory(dataset)
    count = int(np.clip(room / min(CHUNK, np.median([s.size for s in samples])), 5, MOST_VOLUMES))
    validation = choose_samples(dataset.splits.get("val", []), count // 5, rng)
    samples = validation + choose_samples(samples, count - len(validation), rng)
    seed = int(rng.integers(2**31))
    usual = mode([sample.pages.directions for sample in samples if sample.pages.directions] or [""])
    chunks = reading.named("Reading volumes").map(
        lambda n: _chunks(dataset, samples[n], room / len(samples), seed + n, usual), range(len(samples))
    )
    volumes, first = [chunk for parts in chunks for chunk in parts], sum(map(len, chunks[: len(validation)]))
    apart, spacing = first * job.hold_out, _usual_spacing(samples, usual)
    classifier, unseen, weights, knows_boundaries = fit_volumes(
        volumes[apart:], volumes[:apart], len(dataset.classes), spacing, learning, rng
    )
    cases = [
        Case(
            as_picture(example.image),
            example.truth,
            Belief(
                found.probabilities, dataset.classes, boundaries=found.boundaries, spacing=classifier.voxel
            ),
        )
        for _, example, found in unseen
    ]
    about = {"images": len(samples), "held_out": bool(apart), "rough_masks": False, "features": "network"}
    about |= {"stack": "volume", "planes": len(classifier.planes)} | ({"directions": usual} if usual else {})
    return Learnt(
        classifier,
        cases,
        [part.picture < first for part in unseen],
        weights,
        LEARNT if knows_boundaries else PLAIN,
        classifier.stride,
        about,
    )


def _chunks(dataset: Dataset, sample: Sample, voxels: float, seed: int, directions: str) -> list[Example]:
    """Labelled parts of a sample with about so many voxels in all, first those that add a class.

    A scan is turned to these `directions`.
    """
    assert dataset.scaling
    source, truth = dataset.read(sample)
    source = with_channels(source, dataset.scaling.channels, "the other volumes have")
    if source.page_axes.endswith("Z"):
        truth, bands = (
            turned(array, sample.pages.directions, directions, truth.ndim - 3)
            for array in (truth, source.bands)
        )
        source = source.holding(bands)
    shape = (1, *truth.shape)[-3:]
    parts = [
        (index, block.core)
        for index in np.ndindex(truth.shape[:-3])
        for block in blocks(shape, block_side(shape, CHUNK))
    ]
    present = [set(np.unique(truth[index].reshape(shape)[core]).tolist()) - {-1} for index, core in parts]
    waiting = [n for n in np.random.default_rng(seed).permutation(len(parts)) if present[n]]
    chunks, seen, volumes = [], set[int](), {}
    while waiting and voxels > 0:
        waiting.remove(chosen := max(waiting, key=lambda n: len(present[n] - seen)))
        (index, core), seen = parts[chosen], seen | present[chosen]
        if index not in volumes:
            volume = source.part(index)
            volumes[index] = dataset.scaling.fixed(volume), filled(volume.values, volume.missing)
        levels = volumes[index][0].apply(source, volumes[index][1].reshape(*shape, -1)[core])
        chunks.append(Example(levels, truth[index].reshape(shape)[core].copy()))
        voxels -= chunks[-1].truth.size
    return chunks


def _usual_spacing(samples: list[Sample], directions: str) -> Spacing | None:
    found = [
        Spacing(tuple(own.sizes[n] for n in axis_order(sample.pages.directions, directions)), own.unit)
        for sample in samples
        if (own := sample.pages.spacing)
    ]
    alike = [spacing.converted(found[0].unit) for spacing in found]
    sizes = [spacing.sizes for spacing in alike if spacing.unit == found[0].unit]
    return Spacing(tuple(np.median(sizes, axis=0).tolist()), found[0].unit) if found else None
