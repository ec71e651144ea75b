"""Writing an ONNX model. The `onnx` package would do, but takes longer to import than an image to segment."""

from collections.abc import Sequence

import numpy as np

_FLOAT, _INT, _INTS = 1, 2, 7
_IR_VERSION, _OPSET = 8, 13


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)


def _message(*fields: tuple[int, int | str | bytes]) -> bytes:
    """A protocol buffer, from the field numbers of onnx.proto and their values."""
    parts = []
    for number, value in fields:
        if isinstance(value, int):
            parts += [_varint(number << 3), _varint(value)]
        else:
            content = value.encode() if isinstance(value, str) else value
            parts += [_varint(number << 3 | 2), _varint(len(content)), content]
    return b"".join(parts)


def _float_tensor(name: str, *shape: int | str) -> bytes:
    """A ValueInfoProto. A length given as a name may vary."""
    axes = _message(*((1, _message((1 if isinstance(length, int) else 2, length))) for length in shape))
    return _message((1, name), (2, _message((1, _message((1, _FLOAT), *([(2, axes)] if shape else []))))))


class Graph:
    """Operators on float tensors, starting from one batch of RGB images."""

    INPUT = "images"

    def __init__(self) -> None:
        self._fields: list[tuple[int, bytes]] = []

    def _constant(self, array: np.ndarray) -> str:
        name, values = f"c{len(self._fields)}", array.astype("<f4").tobytes()
        self._fields.append(
            (5, _message(*((1, n) for n in array.shape), (2, _FLOAT), (8, name), (9, values)))
        )
        return name

    def add(self, operator: str, *inputs: str | np.ndarray, **attributes: int | Sequence[int]) -> str:
        """Append an operator, and return the name of its output."""
        names = [item if isinstance(item, str) else self._constant(item) for item in inputs]
        output = f"x{len(self._fields)}"
        settings = [
            _message((1, key), (3, value), (20, _INT))
            if isinstance(value, int)
            else _message((1, key), *((8, item) for item in value), (20, _INTS))
            for key, value in attributes.items()
        ]
        node = _message(
            *((1, name) for name in names), (2, output), (4, operator), *((5, s) for s in settings)
        )
        self._fields.append((1, node))
        return output

    def model(self, outputs: Sequence[str]) -> bytes:
        graph = _message(
            *self._fields,
            (2, "filters"),
            (11, _float_tensor(self.INPUT, "batch", 3, "height", "width")),
            *((12, _float_tensor(name)) for name in outputs),
        )
        return _message((1, _IR_VERSION), (7, graph), (8, _message((2, _OPSET))))
