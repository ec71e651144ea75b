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

from segmenter.errors import SegmenterError, UsageError
from segmenter.io.text import counted, some
from segmenter.labelled.dataset import Dataset, open_dataset
from segmenter.labelled.layouts.formats.painted import UNPAINTED
from segmenter.labelling.class_list import numbers_in
from segmenter.labelling.exporting import Export, export
from segmenter.labelling.learner import Learner
from segmenter.training.run import train

Status = dict[str, Any]


class Tasks:
    """`status` is the running task's step and share, or the last one's message or error."""

    def __init__(self, learner: Learner) -> None:
        self._learner, self._store, self._images = learner, learner.store, learner.images
        self.status: Status | None = None
        self._running, self._stopping = threading.Lock(), threading.Event()
        self.export: Export | None = None  # the last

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
            self._learner.follower.look(now=True)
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

    def _dataset(self, painted: bool) -> Dataset:
        images = self._images
        return open_dataset(
            images.root,
            masks=images.workspace if painted and images.workspace != images.root else None,
            max_pixels=images.reading.max_pixels,
            axes=images.reading.axes,
            progress=lambda *_: self._report("Reading masks", 0),
            painted=painted,
        )

    def _save_model(self, quick: bool) -> Status:
        dataset = self._dataset(painted=True) if self._store.snapshot().masks else None
        if not dataset or len({index for sample in dataset.split("all") for index in sample.pixels}) < 2:
            raise UsageError("a model needs labels: paint two classes, such as objects and some background")
        model = train(dataset, features=self._learner.bank.features, quick=quick, progress=self._report)
        kind = "quick" if model.about.get("quick") else "full"
        names = (f"{kind}-{number}.model" for number in itertools.count(1))
        path = next(path for name in names if not os.path.lexists(path := self._images.workspace / name))
        model.save(path)
        if quick and not model.objects:
            message = f"Saved {path.name}. To see its results here, choose it under Model."
        else:
            self._learner.choice.choose(path.name)
            message = f"Saved {path.name}, which is now in use."
        if objects := model.about.get("objects"):
            message += f" It has learnt to tell objects apart from {objects['count']} of yours."
        if scores := model.about.get("validation"):
            message += (
                f" Its mean IoU is {scores['mean_iou']:.2f} against this page's labels of "
                f"{counted(scores['images'], 'held-out image')}. Where those are accepted results, that is "
                "agreement with an earlier model, and its accuracy may be much lower."
            )
        elif not quick and kind == "quick":
            message += " Strokes suit quick training best; accept three results to train fully."
        return {"message": message, "command": f"segment IMAGE --model {shlex.quote(str(path))}"}

    def _segment_folder(self) -> Status:
        fit = self._learner.fit()
        if not (self._learner.settler.has_model(fit) or self._store.snapshot().masks):
            raise UsageError("there is no result yet: paint two classes first")
        self.export = done = export(self._learner, fit, self._report)
        model = fit.chosen or ("the live model" if self._learner.settler.has_model(fit) else "no model")
        message = (
            f"Wrote the masks, tables and outlines of {counted(len(done.outlines), 'image')} to "
            f"{done.folder}: {counted(len(done.rows), 'object')}, from your labels and {model}."
        )
        return {"message": message + f" Passed over: {some(done.failed)}." * bool(done.failed)}

    def _import_masks(self) -> Status:
        """Copy other tools' labels under the strokes. Their files are only read."""
        images, dataset = self._images, self._dataset(painted=False)
        self._store.include(dataset.classes)
        numbers = np.array([*numbers_in(self._store.classes, dataset.classes), UNPAINTED], np.uint8)
        indices = {images.entry(index).listed[:2]: index for index in images.present()}
        # The test split is left out, as the page learns from all that it has.
        held_out = set(dataset.splits.get("test", [])) if len(dataset.splits) > 1 else set()
        samples = [
            s for s in dataset.split("all") if (s.image, s.series or 1) in indices and s not in held_out
        ]
        for done, sample in enumerate(samples):
            self._report(f"Importing mask {done + 1} of {len(samples)}", done / len(samples))
            keys, shape = images.keys(indices[sample.image, sample.series or 1]), sample.header.shape
            truth = dataset.truth(sample, (*sample.pages.shape, *shape)).reshape(-1, *shape)
            for key, page in zip(keys, truth, strict=False):
                self._store.fill(key, numbers[page])
        return {"message": f"Imported {counted(len(samples), 'mask')}. The originals are unchanged."}
