"""Writing ONNX graphs. The `onnx` library is slow to import, so that waits until a graph is begun."""

from collections.abc import Sequence
from typing import Any

import numpy as np

OPSET, RUNTIME_DOMAIN = 17, "com.microsoft"
MOST_STEPS = 63
"""Of an 8-bit weight. With more, AVX2's sums of two products can overflow."""


class Graph:
    """Operators are added one at a time. A tensor is known by its name."""

    def __init__(self) -> None:
        import onnx

        self._onnx = onnx
        self._inputs: list[Any] = []
        self._nodes: list[Any] = []
        self._constants: list[Any] = []

    def input(self, name: str, *shape: int | str) -> str:
        """A tensor of floats. A length that is given as a name may vary."""
        self._inputs.append(
            self._onnx.helper.make_tensor_value_info(name, self._onnx.TensorProto.FLOAT, shape)
        )
        return name

    def constant(self, values: Any) -> str:
        """Numbers with a fraction become 32-bit floats."""
        array, name = np.asarray(values), f"c{len(self._constants)}"
        array = array.astype(np.float32) if array.dtype.kind == "f" else array
        self._constants.append(self._onnx.numpy_helper.from_array(array, name))
        return name

    def add(self, operator: str, *inputs: Any, domain: str = "", **attributes: Any) -> str:
        """The output of an operator. An input is a tensor's name, "" to leave it out, or a constant."""
        names = [item if isinstance(item, str) else self.constant(item) for item in inputs]
        output = f"x{len(self._nodes)}"
        self._nodes.append(
            self._onnx.helper.make_node(operator, names, [output], domain=domain, **attributes)
        )
        return output

    def linear(self, x: str, matrix: np.ndarray, bias: np.ndarray, eight_bit: bool = False) -> str:
        """x @ matrix.T + bias. In 8 bits each output has its own scale, and x is scaled as it comes."""
        if not eight_bit:
            return self.add("Add", self.add("MatMul", x, matrix.T), bias)
        scales = np.abs(matrix).max(axis=1) / MOST_STEPS + np.float32(1e-20)
        steps = np.rint(matrix.T / scales).astype(np.int8)
        return self.add("DynamicQuantizeMatMul", x, steps, scales, "", bias, domain=RUNTIME_DOMAIN)

    def channels_last(self, x: str) -> str:
        return self.add("Transpose", x, perm=(0, 2, 3, 1))

    def bicubic(self, grid: np.ndarray, like: str) -> str:
        """A square constant, side x side x channels, resized to the h x w of `like`, 1 x h x w x any."""
        side = len(grid)

        def matrix(axis: int) -> str:
            """What resizes an axis. That is far quicker than resizing every channel."""
            size = self.add("Concat", self.add("Shape", like, start=axis, end=axis + 1), [side], axis=0)
            return self.add("Resize", np.eye(side), "", "", size, mode="cubic")

        rows = self.add("MatMul", matrix(1), grid.reshape(side, -1))
        return self.add("MatMul", matrix(2), self.add("Reshape", rows, [-1, *grid.shape[1:]]))

    def serialised(self, outputs: Sequence[str]) -> bytes:
        """The model of these tensors, without whatever they do not depend on."""
        helper, needed, nodes = self._onnx.helper, set(outputs), []
        for node in reversed(self._nodes):
            if node.output[0] in needed:
                needed.update(node.input)
                nodes.append(node)
        graph = helper.make_graph(
            nodes[::-1],
            "backbone",
            self._inputs,
            [helper.make_tensor_value_info(name, self._onnx.TensorProto.FLOAT, None) for name in outputs],
            [constant for constant in self._constants if constant.name in needed],
        )
        opsets = [helper.make_opsetid("", OPSET), helper.make_opsetid(RUNTIME_DOMAIN, 1)]
        return helper.make_model(graph, opset_imports=opsets, ir_version=8).SerializeToString()


def with_batch_norm(
    arrays: dict[str, np.ndarray], convolution: str, norm: str, epsilon: float
) -> tuple[np.ndarray, np.ndarray]:
    """The kernel and bias of one convolution that does the work of both, from PyTorch's names for them."""
    scale = arrays[f"{norm}.weight"] / np.sqrt(arrays[f"{norm}.running_var"] + np.float32(epsilon))
    bias = arrays[f"{norm}.bias"] - scale * arrays[f"{norm}.running_mean"]
    return arrays[f"{convolution}.weight"] * scale[:, None, None, None], bias
