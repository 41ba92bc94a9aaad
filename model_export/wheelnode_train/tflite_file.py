"""Writes and reads .tflite files through LiteRT's own schema, with no need of TensorFlow."""

from collections.abc import Sequence
from dataclasses import dataclass

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema
from numpy.typing import NDArray

_TYPES = {
    "int8": schema.TensorType.INT8,
    "int16": schema.TensorType.INT16,
    "int32": schema.TensorType.INT32,
    "float32": schema.TensorType.FLOAT32,
}
_SCHEMA_VERSION = 3
ABSENT = -1  # An optional input that an operator does not have.

# Positions among the inputs of UNIDIRECTIONAL_SEQUENCE_LSTM. Gates are in Keras's order: input,
# forget, candidate, output.
LSTM_INPUT_COUNT = 24
LSTM_KERNELS, LSTM_RECURRENT_KERNELS, LSTM_BIASES = slice(1, 5), slice(5, 9), slice(12, 16)
LSTM_HIDDEN, LSTM_CELL = 18, 19


@dataclass(frozen=True)
class Tensor:
    """A constant tensor, which stands for `values` times `scale`."""

    values: NDArray[np.int64]
    scale: float


class Graph:
    """A model being written, a tensor and an operator at a time."""

    def __init__(self) -> None:
        self._graph = schema.SubGraphT(tensors=[], operators=[], name="main")
        self._model = schema.ModelT(
            version=_SCHEMA_VERSION,
            operatorCodes=[],
            subgraphs=[self._graph],
            description="wheelnode",
            buffers=[schema.BufferT()],  # By convention the first is empty.
        )

    def tensor(
        self,
        name: str,
        dtype: str,
        shape: Sequence[int],
        scale: float | None = None,
        zero_point: int = 0,
        *,
        is_state: bool = False,
    ) -> int:
        tensor = schema.TensorT(name=name, type=_TYPES[dtype], shape=list(shape))
        tensor.isVariable = is_state
        if scale is not None:
            tensor.quantization = schema.QuantizationParametersT(
                scale=[scale], zeroPoint=[zero_point]
            )
        self._graph.tensors.append(tensor)
        return len(self._graph.tensors) - 1

    def constant(self, name: str, dtype: str, tensor: Tensor) -> int:
        index = self.tensor(name, dtype, tensor.values.shape, tensor.scale)
        data = tensor.values.astype(np.dtype(dtype).newbyteorder("<")).tobytes()
        self._graph.tensors[index].buffer = len(self._model.buffers)
        self._model.buffers.append(schema.BufferT(data=np.frombuffer(data, np.uint8)))
        return index

    def operator(self, code: int, version: int, **fields: object) -> None:
        codes = self._model.operatorCodes
        self._graph.operators.append(schema.OperatorT(opcodeIndex=len(codes), **fields))
        codes.append(
            schema.OperatorCodeT(builtinCode=code, deprecatedBuiltinCode=code, version=version)
        )

    def finish(self, source: int, result: int) -> bytes:
        self._graph.inputs, self._graph.outputs = [source], [result]
        return pack(self._model)


def pack(model: schema.ModelT) -> bytes:
    builder = flatbuffers.Builder()
    builder.Finish(model.Pack(builder), file_identifier=b"TFL3")
    return bytes(builder.Output())


def with_metadata(tflite: bytes, text: str) -> bytes:
    """Stores `text` in the last buffer as the metadata `wheelnode`, replacing any earlier."""
    model = unpack(tflite)
    if model.metadata:
        model.buffers.pop()
    model.metadata = [schema.MetadataT(name="wheelnode", buffer=len(model.buffers))]
    model.buffers.append(schema.BufferT(data=np.frombuffer(text.encode(), np.uint8)))
    return pack(model)


def unpack(tflite: bytes) -> schema.ModelT:
    return schema.ModelT.InitFromPackedBuf(tflite)


def read_constant(model: schema.ModelT, index: int, dtype: str) -> Tensor:
    """Raises ValueError unless the tensor is of that type, symmetric and has one scale."""
    tensor = model.subgraphs[0].tensors[index]
    scale, zero_point = read_quantization(model, index, dtype)
    if zero_point:
        raise ValueError("a constant has a zero point")
    data = bytes(model.buffers[tensor.buffer].data)
    values = np.frombuffer(data, np.dtype(dtype).newbyteorder("<")).reshape(tensor.shape)
    return Tensor(values.astype(np.int64), scale)


def read_quantization(model: schema.ModelT, index: int, dtype: str) -> tuple[float, int]:
    """A tensor's scale and zero point. Raises ValueError unless it has that type and one scale."""
    tensor = model.subgraphs[0].tensors[index]
    if tensor.type != _TYPES[dtype] or len(tensor.quantization.scale) != 1:
        raise ValueError(f"a tensor is not {dtype} with one scale")
    return float(tensor.quantization.scale[0]), int(tensor.quantization.zeroPoint[0])
