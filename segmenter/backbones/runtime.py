"""Running graphs in ONNX Runtime, and keeping them on disk so that each is written once."""

import hashlib
import threading
import zlib
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from segmenter.backbones.graph import Graph
from segmenter.backbones.weights import Arrays, Weights, user_cache, weights_folder
from segmenter.errors import SegmenterError
from segmenter.io.atomic import atomic_path
from segmenter.support.progress import free_cores

_sessions: dict[tuple[object, ...], Any] = {}
_loading = threading.Lock()


@dataclass(frozen=True)
class Program:
    """A graph on some weights."""

    key: tuple[str, ...]  # the backbone's name, then whatever tells this graph from its others
    weights: Weights
    write: Callable[[Graph, Arrays], Sequence[str]]  # adds the inputs and operators, and gives the outputs

    def run(self, **inputs: np.ndarray) -> list[np.ndarray]:
        return self.load().run(None, inputs)

    def load(self) -> Any:
        """The session, on as many threads as there are free cores. That number changes no result."""
        key = self.key, weights_folder(), (threads := free_cores())
        with _loading:
            if key not in _sessions:
                _sessions[key] = _session(self._graph(), threads)
            return _sessions[key]

    def _graph(self) -> bytes:
        """A cached graph serves while it is whole, and neither the weights' file nor our code has changed."""
        status = self.weights.fetch().stat()
        origin = f"{self.weights.sha256} {status.st_size} {status.st_mtime_ns} {_code_hash()}"

        def stamp(graph: bytes) -> bytes:
            return hashlib.sha256(f"{self.key} {origin} {zlib.crc32(graph)}".encode()).digest()

        name = f"graphs/{self.key[0]}-{zlib.crc32(repr(self.key).encode()):08x}.graph"
        paths = [folder / name for folder in (weights_folder(), user_cache())]
        for path in paths:
            with suppress(OSError), path.open("rb") as file:
                if file.read(32) == stamp(graph := file.read()):
                    return graph
        graph = (writer := Graph()).serialised(self.write(writer, self.weights.read()))
        for path in paths:  # where neither can be written, every process writes the graph anew
            with suppress(SegmenterError), atomic_path(path) as temporary:
                temporary.write_bytes(stamp(graph) + graph)
                break
        return graph


@cache
def _code_hash() -> int:
    return zlib.crc32(b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))))


def _session(graph: bytes, threads: int) -> Any:
    import onnxruntime

    onnxruntime.disable_telemetry_events()  # for Windows' own tracing, which ignores ORT_DISABLE_TELEMETRY
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.inter_op_num_threads = threads, 1
    options.add_session_config_entry("session.force_spinning_stop", "1")
    options.enable_mem_pattern, options.log_severity_level = False, 3
    return onnxruntime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
