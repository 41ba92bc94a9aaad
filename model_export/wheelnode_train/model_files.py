"""Reads a .tflite file into the weights that the node's kernel runs, or back into floats."""

import math
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

import numpy as np
from ai_edge_litert import schema_py_generated as schema
from ai_edge_litert.interpreter import Interpreter, OpResolverType
from numpy.typing import NDArray

from wheelnode.errors import InputError
from wheelnode_fw.core import lstm
from wheelnode_train import tflite_file
from wheelnode_train.quantize import CELL_CLIP, CELL_SCALE, GATE_SCALE, HIDDEN_SCALE, INPUT_SCALE
from wheelnode_train.tflite_file import Tensor, read_constant, read_quantization

_KERNEL_GATE_ORDER = (0, 1, 3, 2)  # The kernel has its three sigmoid gates side by side.


@dataclass(frozen=True)
class KernelWeights:
    """For `Lstm(bytearray(blob))`. An output byte b means (b - 128 - zero point) * scale."""

    blob: bytes
    output_scale: float
    output_zero_point: int


@dataclass(frozen=True)
class _Network:
    kernels: list[Tensor]
    recurrent_kernels: list[Tensor]
    biases: list[Tensor]
    dense_kernel: Tensor
    dense_bias: Tensor
    output_scale: float
    output_zero_point: int


def kernel_weights(tflite: bytes) -> KernelWeights:
    """Raises InputError for a file that the kernel could not run exactly as TFLite Micro does."""
    with _refusing_foreign_models():
        network = _read(tflite)
        kernels, recurrents, biases = (
            [gates[gate] for gate in _KERNEL_GATE_ORDER]
            for gates in (network.kernels, network.recurrent_kernels, network.biases)
        )
        outputs, units = network.dense_kernel.values.shape
        dense_ratio = HIDDEN_SCALE / network.output_scale
        words = [
            [kernels[0].values.shape[1], units, outputs, network.output_zero_point + 128],
            _sigmoid_segments(),
            *_layer(kernels, biases, INPUT_SCALE / GATE_SCALE),
            *_layer(recurrents, [], HIDDEN_SCALE / GATE_SCALE),
            *_layer([network.dense_kernel], [network.dense_bias], dense_ratio),
        ]
        blob = lstm.MAGIC + b"".join(np.asarray(part).astype("<u4").tobytes() for part in words)
        lstm.shape(blob)
    return KernelWeights(blob, network.output_scale, network.output_zero_point)


def float_weights(tflite: bytes) -> list[NDArray[np.float32]]:
    """[kernel, recurrent_kernel, bias, dense_kernel, dense_bias] as floats, for fine-tuning."""
    with _refusing_foreign_models():
        network = _read(tflite)
        dense = [network.dense_kernel], [network.dense_bias]
        return [
            np.concatenate([part.values * part.scale for part in parts]).T.astype(np.float32)
            for parts in (network.kernels, network.recurrent_kernels, network.biases, *dense)
        ]


@contextmanager
def _refusing_foreign_models() -> Iterator[None]:
    # The flatbuffer reader checks nothing, so damage surfaces as any of these.
    try:
        yield
    except (ValueError, TypeError, AttributeError, LookupError, ArithmeticError, struct.error) as e:
        raise InputError(
            f"The node cannot run this .tflite file ({e}); make one with `wheelnode train`."
        ) from e


def _read(tflite: bytes) -> _Network:
    if not schema.Model.ModelBufferHasIdentifier(tflite, 0):
        raise ValueError("it is no TFLite model")
    model = tflite_file.unpack(tflite)
    operators = model.subgraphs[0].operators
    if [model.operatorCodes[operator.opcodeIndex].builtinCode for operator in operators] != [
        schema.BuiltinOperator.UNIDIRECTIONAL_SEQUENCE_LSTM,
        schema.BuiltinOperator.FULLY_CONNECTED,
    ]:
        raise ValueError("it is not one fused LSTM and one dense layer")
    recurrent, dense = operators
    inputs = list(recurrent.inputs)
    if (
        sum(index != tflite_file.ABSENT for index in inputs) != 15
        or recurrent.builtinOptions.cellClip != CELL_CLIP
        or recurrent.builtinOptions.fusedActivationFunction != schema.ActivationFunctionType.TANH
        or dense.builtinOptions.fusedActivationFunction != schema.ActivationFunctionType.NONE
    ):
        raise ValueError("its layers have options that the kernel lacks")
    for index, dtype, scale in (
        (inputs[0], "int8", INPUT_SCALE),
        (inputs[tflite_file.LSTM_HIDDEN], "int8", HIDDEN_SCALE),
        (inputs[tflite_file.LSTM_CELL], "int16", CELL_SCALE),
        (dense.inputs[0], "int8", HIDDEN_SCALE),
    ):
        if read_quantization(model, index, dtype) != (scale, 0):
            raise ValueError("its input or state has another scale than the kernel's")
    return _Network(
        [read_constant(model, i, "int8") for i in inputs[tflite_file.LSTM_KERNELS]],
        [read_constant(model, i, "int8") for i in inputs[tflite_file.LSTM_RECURRENT_KERNELS]],
        [read_constant(model, i, "int32") for i in inputs[tflite_file.LSTM_BIASES]],
        read_constant(model, dense.inputs[1], "int8"),
        read_constant(model, dense.inputs[2], "int32"),
        *read_quantization(model, dense.outputs[0], "int8"),
    )


def _layer(
    groups: Sequence[Tensor], biases: Sequence[Tensor], ratio: float
) -> list[NDArray[np.integer]]:
    """A layer's scales, biases and matrix. `ratio` is its input's scale over its result's."""
    matrix = np.concatenate([group.values for group in groups])
    bias = np.concatenate([part.values for part in biases] or [np.zeros(len(matrix), np.int64)])
    if matrix.min() < -127:
        raise ValueError("a weight is -128, which TFLite's int8 scheme rules out")
    padded = np.pad(matrix, ((0, 0), (0, -matrix.shape[1] % 4)))
    return [
        np.array([_multiplier_and_shift(group.scale * ratio) for group in groups]),
        bias + lstm.SUM_ZERO - padded.shape[1] // 4 * lstm.WORD_EXCESS,
        np.ascontiguousarray(padded + 128, np.uint8).view("<u4").T,
    ]


def _multiplier_and_shift(ratio: float) -> tuple[int, int]:
    fraction, exponent = math.frexp(ratio)
    multiplier = fraction * 2**lstm.MULTIPLIER_BITS
    # TFLite keeps 31 bits of the fraction, so it sees no difference smaller than this.
    if abs(multiplier - round(multiplier)) >= 2.0 ** (lstm.MULTIPLIER_BITS - 32):
        raise ValueError(f"a scale needs a multiplier of over {lstm.MULTIPLIER_BITS} bits")
    if round(multiplier) >> lstm.MULTIPLIER_BITS:
        return round(multiplier) // 2, lstm.MULTIPLIER_BITS - exponent - 1
    return round(multiplier), lstm.MULTIPLIER_BITS - exponent


@cache
def _sigmoid_segments() -> NDArray[np.int64]:
    """TFLite's table of 65536 sigmoid(i / 24), which is not quite that formula rounded.

    Its int16 tanh of i / 48 falls exactly on entry i, and returns that entry less 32768. The
    kernel takes the line from each entry to the next, as its height at zero and its slope.
    """
    graph = tflite_file.Graph()
    source = graph.tensor("x", "int16", (256,), 1 / 48)
    result = graph.tensor("tanh", "int16", (256,), 2.0**-15)
    graph.operator(schema.BuiltinOperator.TANH, version=3, inputs=[source], outputs=[result])
    interpreter = Interpreter(
        model_content=graph.finish(source, result),
        experimental_op_resolver_type=OpResolverType.BUILTIN_REF,
    )
    interpreter.allocate_tensors()
    interpreter.set_tensor(source, np.arange(256, dtype=np.int16))
    interpreter.invoke()
    heights: NDArray[np.int64] = interpreter.get_tensor(result).astype(np.int64) + 32768
    slopes = np.diff(heights, append=heights[-1])
    return np.asarray(heights - slopes * np.arange(256) + (slopes << 17), np.int64)
