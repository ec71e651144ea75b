"""Weights from their makers' repository. This is the only use that we make of the network."""

import errno
import logging
import os
import shutil
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from segmenter.backbones.weights import Arrays, Weights, weights_folder
from segmenter.errors import WeightsError

FILE = "model.safetensors"
ANSWER_SECONDS = 5


@dataclass(frozen=True)
class HubWeights(Weights):
    """`model.safetensors` at one revision of the repository `source` on huggingface.co."""

    revision: str

    @property
    def remedy(self) -> str:
        return "run 'segment weights --download'"

    def path(self) -> Path:
        return weights_folder() / f"{self.source.partition('/')[2]}.safetensors"

    def parse(self, content: bytes) -> Arrays:
        from safetensors.numpy import load

        return load(content)

    def fetch(self, repair: bool = False) -> Path:
        def wanted() -> bool:
            return self.state() != "here" if repair else not os.path.isfile(self.path())  # noqa: PTH113 - it never raises

        if wanted():
            _download(self, wanted)
        return self.path()


def _download(weights: HubWeights, wanted: Callable[[], bool]) -> None:
    """The file appears whole and checked, or not at all. Of two processes, the second waits for the first."""
    from filelock import FileLock

    path = weights.path()
    scratch = path.with_name(f".{path.stem}.part")
    with _quiet_client():
        _check_connection(weights)
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            with FileLock(path.with_name(f".{path.stem}.lock")):
                try:
                    if wanted():
                        _receive(weights, scratch).replace(path)
                finally:
                    shutil.rmtree(scratch, ignore_errors=True)
        except OSError as error:
            raise WeightsError(
                f"{path}: cannot save the weights ({error.strerror or error}): set SEGMENTER_WEIGHTS to "
                "another folder, and run 'segment weights --download'"
            ) from None


def _check_connection(weights: HubWeights) -> None:
    """On a thread, as no timeout covers looking up a host, and the client itself would retry for minutes."""
    from huggingface_hub import get_hf_file_metadata, hf_hub_url

    answer = Future[str | None]()

    def ask() -> None:
        try:
            url = hf_hub_url(weights.source, FILE, revision=weights.revision)
            get_hf_file_metadata(url, token=False, timeout=ANSWER_SECONDS)
            answer.set_result(None)
        except Exception as error:  # the types are those of whichever HTTP library the client uses
            status = getattr(getattr(error, "response", None), "status_code", None)
            answer.set_result(f"the hub answers {status}" if status else "no connection")

    threading.Thread(target=ask, daemon=True).start()
    try:
        problem = answer.result(ANSWER_SECONDS)
    except TimeoutError:
        problem = "no connection"
    if problem:
        raise WeightsError(
            f"{weights.path()}: the weights are not here, and cannot be downloaded ({problem}): run "
            "'segment weights --download' when online, or see 'segment weights --help'"
        )


def _receive(weights: HubWeights, scratch: Path) -> Path:
    from huggingface_hub import hf_hub_download

    shutil.rmtree(scratch, ignore_errors=True)  # left by a process that was killed
    scratch.mkdir()
    if shutil.disk_usage(scratch).free < weights.size:
        raise OSError(errno.ENOSPC, f"the disk is full; they need {weights.size / 1e6:.0f} MB")
    if sys.stderr and sys.stderr.isatty():  # where the client draws its progress bar
        print(f"Downloading {weights.source} ({weights.terms}), once.", file=sys.stderr)
    try:
        file = Path(
            hf_hub_download(weights.source, FILE, revision=weights.revision, local_dir=scratch, token=False)
        )
    except Exception as error:
        if getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EACCES):
            raise
        raise WeightsError(f"{weights.path()}: the download was cut short: {weights.remedy}") from None
    if weights.state(file) != "here":
        raise WeightsError(f"{weights.path()}: the download has the wrong hash: {weights.remedy}")
    return file


@contextmanager
def _quiet_client() -> Iterator[None]:
    """A failure gets one line of ours, and no warnings of the client's."""
    from huggingface_hub import constants

    constants.HF_HUB_DISABLE_TELEMETRY = True  # in case it was imported before we were
    logger = logging.getLogger("huggingface_hub")
    level = logger.getEffectiveLevel()
    with warnings.catch_warnings(action="ignore"):
        from huggingface_hub.utils import logging as client_logging

        client_logging.set_verbosity(logging.CRITICAL)
        try:
            yield
        finally:
            logger.setLevel(level)
