"""Run a network in ONNX Runtime.

The wiring is traced into an ONNX graph, which is a protocol buffer. Its few messages are written
here, which spares users the `onnx` package. The field numbers are those of ONNX's onnx.proto.
"""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .layers import Weights

Run = Callable[..., list[np.ndarray]]
"""From float32 inputs to outputs, each as (features, rows, columns). Any thread may call it."""
_IR_VERSION, _OPSET = 8, 17
_FLOAT, _INT64 = 1, 7
_STRING, _INTS = 3, 7


def compiled(
    wiring: Callable[..., Sequence[Any]],
    weights: Weights,
    *shapes: tuple[int | None, ...],
    threads: int = 1,
) -> Run:
    """`wiring(layers, *inputs)` for inputs of these shapes, in which None is any length."""
    # It would otherwise report its use to its makers. Nothing here may reach the network.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    graph, names = _Graph(weights), [f"input{n}" for n in range(len(shapes))]
    outputs = wiring(graph, *(_Value(graph, name) for name in names))
    fields = [*graph.fields, _field(2, "network")]
    fields += [
        _field(11, _declared(name, shape)) for name, shape in zip(names, shapes, strict=True)
    ]
    fields += [_field(12, _declared(one.name, (None,) * 3)) for one in outputs]
    model = _field(1, _IR_VERSION) + _field(7, b"".join(fields)) + _field(8, _field(2, _OPSET))
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = threads
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # idle between runs
    session = onnxruntime.InferenceSession(model, options, ["CPUExecutionProvider"])

    def run(*inputs: np.ndarray) -> list[np.ndarray]:
        given = {name: one[None] for name, one in zip(names, inputs, strict=True)}
        return [one[0] for one in session.run(None, given)]

    return run


@dataclass(frozen=True)
class _Value:
    """Stands for an array while the wiring is traced."""

    graph: "_Graph"
    name: str

    def __add__(self, other: "_Value") -> "_Value":
        return self.graph.node("Add", self, other)

    def __sub__(self, other: "_Value") -> "_Value":
        return self.graph.node("Sub", self, other)

    def __abs__(self) -> "_Value":
        return self.graph.node("Abs", self)

    def __getitem__(self, key: tuple[Any, slice]) -> "_Value":
        """Only `x[..., first:last]`, which picks features."""
        limits = (np.array([n], np.int64) for n in (key[1].start, key[1].stop, 1))
        return self.graph.node("Slice", self, *limits)


class _Graph:
    """The `Layers` that record nodes."""

    def __init__(self, weights: Weights) -> None:
        self._weights, self.fields = weights, list[bytes]()

    def convolve(self, name: str, x: _Value, stride: int = 1) -> _Value:
        return self.node("Relu", self._linear(name, self._weights[name], x, stride))

    def mix(self, name: str, x: _Value) -> _Value:
        return self._linear(name, self._weights[name][None, None], x, 1)

    def enlarge(self, x: _Value, like: _Value) -> _Value:
        how = {"coordinate_transformation_mode": "asymmetric", "nearest_mode": "floor"}
        return self.node("Resize", x, None, None, self.node("Shape", like), **how)

    def mean(self, x: _Value) -> _Value:
        return self.node("GlobalAveragePool", x)

    def node(self, kind: str, *inputs: _Value | np.ndarray | None, **attributes: Any) -> _Value:
        names = [
            self._constant(x) if isinstance(x, np.ndarray) else x.name if x else "" for x in inputs
        ]
        result = _Value(self, f"value{len(self.fields)}")
        parts = [*(_field(1, name) for name in names), _field(2, result.name), _field(4, kind)]
        for name, value in attributes.items():
            if isinstance(value, str):
                content = _field(4, value) + _field(20, _STRING)
            else:
                content = b"".join(_field(8, n) for n in value) + _field(20, _INTS)
            parts.append(_field(5, _field(1, name) + content))
        self.fields.append(_field(1, b"".join(parts)))
        return result

    def _linear(self, name: str, kernel: np.ndarray, x: _Value, stride: int) -> _Value:
        inputs = x, kernel.transpose(3, 2, 0, 1), self._weights[f"{name}.bias"]
        return self.node("Conv", *inputs, pads=[len(kernel) // 2] * 4, strides=[stride] * 2)

    def _constant(self, array: np.ndarray) -> str:
        kind, layout = (_FLOAT, "<f4") if array.dtype.kind == "f" else (_INT64, "<i8")
        name, shape = f"constant{len(self.fields)}", b"".join(_field(1, n) for n in array.shape)
        content = _field(2, kind) + _field(8, name) + _field(9, array.astype(layout).tobytes())
        self.fields.append(_field(5, shape + content))
        return name


def _declared(name: str, shape: tuple[int | None, ...]) -> bytes:
    """The name and type of an input or output, for one image."""
    lengths = b"".join(_field(1, _field(1, n) if n else b"") for n in (1, *shape))
    return _field(1, name) + _field(2, _field(1, _field(1, _FLOAT) + _field(2, lengths)))


def _field(number: int, value: int | str | bytes) -> bytes:
    if isinstance(value, int):
        return _varint(number << 3) + _varint(value)
    content = value.encode() if isinstance(value, str) else value
    return _varint(number << 3 | 2) + _varint(len(content)) + content


def _varint(number: int) -> bytes:
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)
