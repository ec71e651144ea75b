"""The page's long tasks: saving a model, segmenting the folder and importing masks. One runs at a time."""

import itertools
import logging
import os
import shlex
import threading
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any

import numpy as np

from segmenter.energy.problem import Problem
from segmenter.errors import SegmenterError, UsageError
from segmenter.io.finding import Found
from segmenter.io.provenance import Stamp
from segmenter.io.text import counted, some
from segmenter.labelled.dataset import open_dataset
from segmenter.labelled.layouts.formats.painted import UNPAINTED
from segmenter.labelling.class_list import numbers_in
from segmenter.labelling.learner import Fit, Learner
from segmenter.labelling.starting import corrected
from segmenter.labelling.store import positions
from segmenter.model import Model
from segmenter.outputs.files import USUAL, write_pictures
from segmenter.outputs.placing import place_outputs
from segmenter.training.run import train

RESULTS = "segmented"
Status = dict[str, Any]


class Tasks:
    """`status` is the running task's step and share, or the last one's message or error."""

    def __init__(self, learner: Learner) -> None:
        self._learner, self._store, self._images = learner, learner.store, learner.images
        self.status: Status | None = None
        self._running, self._stopping = threading.Lock(), threading.Event()
        self._trained: tuple[int, Model] | None = None  # with the revision that it learnt from

    def start(self, name: str) -> None:
        work: dict[str, Callable[[], Status]] = {
            "quick": lambda: self._save_model(quick=True),
            "full": lambda: self._save_model(quick=False),
            "segment": self._segment_folder,
            "import": self._import_masks,
        }
        if name not in work:
            raise UsageError(f"choose a task from {', '.join(work)}")
        if not self._running.acquire(blocking=False):
            raise UsageError("another task is still running; wait for it, or stop it")
        self._stopping.clear()
        self._report("Starting", 0)
        threading.Thread(target=self._run, args=[work[name]]).start()

    def stop(self) -> None:
        """End the running task at its next report of progress."""
        self._stopping.set()

    def _run(self, work: Callable[[], Status]) -> None:
        try:
            status = work()
        except CancelledError:
            status = {"message": "Stopped."}
        except (SegmenterError, OSError) as error:
            status = {"error": str(error)}
        except Exception as error:  # else the page would wait for ever
            logging.getLogger("segmenter").exception(error)
            status = {"error": f"The task failed: {error!r}"}
        self.status = status
        self._running.release()

    def _report(self, step: str, share: float) -> None:
        if self._stopping.is_set():
            raise CancelledError
        self.status = {"step": step, "share": share}

    def _train(self, fit: Fit, quick: bool) -> Model:
        if fit.model is None:
            raise UsageError("a model is learnt from the labels: paint two classes, or accept a result")
        dataset = open_dataset(
            self._images.root,
            max_pixels=self._images.reading.max_pixels,
            axes=self._images.reading.axes,
            progress=lambda *_: self._report("Reading masks", 0),
        )
        model = train(dataset, features=self._learner.bank.features, quick=quick, progress=self._report)
        self._trained = fit.revision, model
        return model

    def _save_model(self, quick: bool) -> Status:
        model = self._train(self._learner.fit(), quick)
        kind = "quick" if model.about.get("quick") else "full"
        names = (f"{kind}-{number}.model" for number in itertools.count(1))
        path = next(path for name in names if not os.path.lexists(path := self._images.root / name))
        model.save(path)
        message = f"Saved {path.name}."
        if scores := model.about.get("validation"):
            message += f" Its mean IoU is {scores['mean_iou']:.2f} on images that it had not seen."
        elif not quick and kind == "quick":
            message += " Strokes suit quick training best; accept three results to train fully."
        return {"message": message, "command": f"segment IMAGE --model {shlex.quote(str(path))}"}

    def _segment_folder(self) -> Status:
        fit, images, model = self._learner.fit(), self._images, None
        if fit.model or not self._learner.starting:
            is_current = self._trained and self._trained[0] == fit.revision
            model = self._trained[1] if self._trained and is_current else self._train(fit, quick=True)
            if [label.number for label in model.classes] != [label.number for label in fit.classes]:
                raise UsageError("the classes have just changed; start again")
        folder, failed = images.root / RESULTS, []
        for index, outputs in enumerate(place_outputs(Found(images.paths, images.root, []), folder, USUAL)):
            self._report(f"Segmenting image {index + 1} of {len(images)}", index / len(images))
            try:
                problem = self._pose(index, fit, model)
            except SegmenterError:
                failed.append(images.names[index])
                continue
            write_pictures(problem.image, problem.solve(), outputs.paths, Stamp.of(images.paths[index]))
        message = f"Wrote the masks of {counted(len(images) - len(failed), 'image')} to {folder}."
        return {"message": message + f" Passed over: {some(failed)}." * bool(failed)}

    def _pose(self, index: int, fit: Fit, model: Model | None) -> Problem:
        """As the page sees an image: the strokes' model, the starting model or both, and the strokes."""
        starting = self._learner.starting
        models = [each for each in (model, starting and starting.model) if each]
        problems = [self._images.for_model(index, each) for each in models]
        mask = self._store.mask(index, problems[0].image.shape)
        belief = problems[0].belief._replace(classes=fit.classes, marks=positions(mask, fit.classes))
        if starting:
            start = starting.rearranged(problems[-1].belief.probabilities, fit.classes)
            mixed = corrected(start, belief.probabilities, fit.painted) if model else start
            belief = belief._replace(probabilities=mixed)
        return problems[0].reweighted(belief, problems[0].settings)

    def _import_masks(self) -> Status:
        """Copy other tools' labels under the strokes. Their files are only read."""
        images = self._images
        dataset = open_dataset(
            images.root,
            max_pixels=images.reading.max_pixels,
            axes=images.reading.axes,
            progress=lambda *_: self._report("Reading masks", 0),
            painted=False,
        )
        self._store.include(dataset.classes)
        numbers = np.array([*numbers_in(self._store.classes, dataset.classes), UNPAINTED], np.uint8)
        indices = {path: index for index, path in enumerate(images.paths)}
        # The test split is left out, as the page learns from all that it has.
        held_out = set(dataset.splits.get("test", [])) if len(dataset.splits) > 1 else set()
        samples = [
            s
            for s in dataset.split("all")
            if s.image in indices and s not in held_out and s.series in (None, 1)
        ]
        for done, sample in enumerate(samples):
            self._report(f"Importing mask {done + 1} of {len(samples)}", done / len(samples))
            self._store.fill(indices[sample.image], numbers[dataset.truth(sample, sample.header.shape)])
        return {"message": f"Imported {counted(len(samples), 'mask')}. The originals are unchanged."}
