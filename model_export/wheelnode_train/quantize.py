"""Turns the weights of a Keras LSTM and Dense layer into a streaming, full-int8 .tflite file.

The file has the fused operators that TensorFlow's converter emits, but its scales are chosen
here: each rescaling is by an 8-bit multiplier and a shift, which costs the node one multiply
where an arbitrary scale costs four. Rounding a scale up to that makes it under 0.8% coarser.
"""

import math
from collections.abc import Sequence

import numpy as np
from ai_edge_litert import schema_py_generated as schema
from numpy.typing import ArrayLike, NDArray
from scipy.special import expit

from wheelnode.errors import InputError
from wheelnode_fw.core import lstm
from wheelnode_train import tflite_file
from wheelnode_train.tflite_file import Graph, Tensor

INPUT_SCALE = 1 / 32
HIDDEN_SCALE = 1 / 128
CELL_SCALE = 2.0**-11
GATE_SCALE = 2.0**-12  # Of the sums that enter a gate; fixed by TFLite.
CELL_CLIP = lstm.CELL_LIMIT * CELL_SCALE  # Train with the same clip.

_GATE_NAMES = ("input", "forget", "candidate", "output")
_LARGEST_BIAS = 1 << 20  # In counts. Leaves the kernel room to fold its own offsets in.
_SMALLEST_RATIO = 2.0 ** (lstm.MULTIPLIER_BITS - lstm.MAX_SHIFT)
_LARGEST_WEIGHT = 200.0  # Beyond this, one count of a sum would overflow the multiplier.

Floats = NDArray[np.float64]


def to_tflite(weights: Sequence[ArrayLike], calibration: ArrayLike) -> bytes:
    """A model of one step, whose state carries over from each call to the next.

    `weights` is [kernel, recurrent_kernel, bias, dense_kernel, dense_bias], as Keras gives them.
    `calibration` is [steps, inputs], consecutive; it sets the range of the outputs, and guides
    the rounding.
    """
    arrays = [np.asarray(array, np.float64) for array in weights]
    steps = np.asarray(calibration, np.float64)
    _check(arrays, steps)
    kernel, recurrent, gate_bias = arrays[:3]
    states = _hidden_states(kernel, recurrent, gate_bias, steps)
    logits = states @ arrays[3] + arrays[4]
    low, high = min(logits.min(), 0.0), max(logits.max(), 0.0)
    # Outputs far finer than one count of the dense sum would overflow the multiplier.
    finest = max(np.abs(arrays[3]).max(), np.abs(arrays[4]).max(), 1.0) * HIDDEN_SCALE / 127 / 128
    output_scale = _round_up(max((high - low) / 255, finest))

    graph = Graph()
    source = graph.tensor("features", "int8", (1, 1, steps.shape[1]), INPUT_SCALE)
    earlier = np.vstack([np.zeros_like(states[0]), states[:-1]])
    hidden = _add_lstm(graph, source, kernel, recurrent, gate_bias, np.hstack([steps, earlier]))
    (matrix,), bias = _quantize([(arrays[3], HIDDEN_SCALE)], arrays[4], states, output_scale)
    zero_point = round(-low / output_scale) - 128
    result = graph.tensor("logits", "int8", (1, 1, logits.shape[1]), output_scale, zero_point)
    graph.operator(
        schema.BuiltinOperator.FULLY_CONNECTED,
        version=5,
        inputs=[
            hidden,
            graph.constant("dense/kernel", "int8", matrix),
            graph.constant("dense/bias", "int32", bias),
        ],
        outputs=[result],
        builtinOptionsType=schema.BuiltinOptions.FullyConnectedOptions,
        builtinOptions=schema.FullyConnectedOptionsT(keepNumDims=True),
    )
    return graph.finish(source, result)


def float_outputs(weights: Sequence[ArrayLike], steps: ArrayLike) -> Floats:
    """What the unquantized model gives for consecutive steps, with the cell clipped."""
    kernel, recurrent, bias, dense, dense_bias = (np.asarray(w, np.float64) for w in weights)
    states = _hidden_states(kernel, recurrent, bias, np.asarray(steps, np.float64))
    return states @ dense + dense_bias


def _hidden_states(kernel: Floats, recurrent: Floats, bias: Floats, steps: Floats) -> Floats:
    driven = steps @ kernel + bias
    hidden = cell = np.zeros(len(recurrent))
    history = np.empty((len(driven), len(recurrent)))
    for step, drive in enumerate(driven):
        sums = (drive + hidden @ recurrent).reshape(4, -1)
        admit, keep, _, show = expit(sums)
        cell = (keep * cell + admit * np.tanh(sums[2])).clip(-CELL_CLIP, CELL_CLIP)
        hidden = history[step] = show * np.tanh(cell)
    return history


def _check(weights: list[Floats], steps: Floats) -> None:
    shapes = [array.shape for array in weights]
    if len(shapes) != 5 or len(shapes[3]) != 2 or steps.ndim != 2 or not len(steps):
        raise InputError("Give the five weights of an LSTM and a Dense layer, and a row a step.")
    inputs, (units, outputs) = steps.shape[1], shapes[3]
    if shapes != [(inputs, 4 * units), (units, 4 * units), (4 * units,), shapes[3], (outputs,)]:
        raise InputError(f"Weights of shapes {shapes} are no LSTM of {inputs} inputs; check both.")
    sizes = (inputs, units, outputs)
    if min(sizes) < 1 or units < lstm.MIN_UNITS or max(sizes) > lstm.MAX_SIZE:
        raise InputError(
            f"The node cannot run {inputs} inputs, {units} units and {outputs} outputs; use at "
            f"least {lstm.MIN_UNITS} units, and 1 to {lstm.MAX_SIZE} of each."
        )
    if not np.isfinite(steps).all():
        raise InputError("The calibration steps hold NaN or infinity; leave those steps out.")
    if not all((np.abs(array) <= _LARGEST_WEIGHT).all() for array in weights):
        raise InputError("A weight is NaN or huge, so training diverged; lower the learning rate.")


def _round_up(value: float) -> float:
    """The nearest number at or above `value` that the kernel's short multiplier can express."""
    fraction, exponent = math.frexp(value)
    bits = lstm.MULTIPLIER_BITS
    return math.ldexp(math.ceil(fraction * 2**bits), exponent - bits)


def _scale(kernel: Floats, bias: Floats, source_scale: float, result_scale: float) -> float:
    finest = max(np.abs(kernel).max() / 127, np.abs(bias).max() / source_scale / _LARGEST_BIAS)
    ratio = _round_up(max(finest * source_scale / result_scale, _SMALLEST_RATIO))
    return ratio * result_scale / source_scale


def _rounded(matrix: Floats, scales: Floats, sources: Floats) -> Floats:
    """In counts. Rounds a row at a time, and lets the later rows make up for each one's error.

    A cell adds up a steady error over many steps. The method is GPTQ (Frantar and others, 2022).
    """
    spread = np.atleast_2d(np.cov(sources, rowvar=False, bias=True))
    damping = 0.01 * spread.diagonal().mean() + 1e-9
    remedies = np.linalg.cholesky(np.linalg.inv(spread + damping * np.eye(len(spread)))).T
    wanted, counts = matrix.copy(), np.empty_like(matrix)
    for row, scale in enumerate(scales):
        counts[row] = np.rint(wanted[row] / scale).clip(-127, 127)
        wanted -= np.outer(remedies[row] / remedies[row, row], wanted[row] - counts[row] * scale)
    return counts


def _quantize(
    kernels: list[tuple[Floats, float]], bias: Floats, sources: Floats, result_scale: float
) -> tuple[list[Tensor], Tensor]:
    """Quantizes kernels that add to one sum, each given with its input's scale, and their bias."""
    scales = [
        _scale(kernel, bias * (index == 0), source_scale, result_scale)
        for index, (kernel, source_scale) in enumerate(kernels)
    ]
    heights = [len(kernel) for kernel, _ in kernels]
    matrix, row_scales = np.vstack([kernel for kernel, _ in kernels]), np.repeat(scales, heights)
    counts = _rounded(matrix, row_scales, sources)
    bias = bias + sources.mean(axis=0) @ (matrix - counts * row_scales[:, None])
    bias_scale = scales[0] * kernels[0][1]
    parts = np.split(counts.astype(np.int64), np.cumsum(heights)[:-1])
    return (
        [Tensor(part.T, scale) for part, scale in zip(parts, scales, strict=True)],
        Tensor(np.rint(bias / bias_scale).astype(np.int64), bias_scale),
    )


def _add_lstm(
    graph: Graph, source: int, kernel: Floats, recurrent: Floats, bias: Floats, seen: Floats
) -> int:
    """`seen` has a row for each step of the calibration: its inputs, and the state before it."""
    units = len(recurrent)
    kernels, recurrents, biases = [], [], []
    for gate, name in enumerate(_GATE_NAMES):
        rows = slice(gate * units, (gate + 1) * units)
        both = [(kernel[:, rows], INPUT_SCALE), (recurrent[:, rows], HIDDEN_SCALE)]
        (matrix, feedback), offsets = _quantize(both, bias[rows], seen, GATE_SCALE)
        kernels.append(graph.constant(f"lstm/{name}/kernel", "int8", matrix))
        recurrents.append(graph.constant(f"lstm/{name}/recurrent_kernel", "int8", feedback))
        biases.append(graph.constant(f"lstm/{name}/bias", "int32", offsets))

    inputs = [source] + [tflite_file.ABSENT] * (tflite_file.LSTM_INPUT_COUNT - 1)
    inputs[tflite_file.LSTM_KERNELS] = kernels
    inputs[tflite_file.LSTM_RECURRENT_KERNELS] = recurrents
    inputs[tflite_file.LSTM_BIASES] = biases
    inputs[tflite_file.LSTM_HIDDEN] = graph.tensor(
        "lstm/hidden", "int8", (1, units), HIDDEN_SCALE, is_state=True
    )
    inputs[tflite_file.LSTM_CELL] = graph.tensor(
        "lstm/cell", "int16", (1, units), CELL_SCALE, is_state=True
    )
    # LiteRT wants five intermediates. Without layer normalisation it reads only the last.
    intermediates = [graph.tensor(f"lstm/{name}/unused", "float32", (0,)) for name in _GATE_NAMES]
    intermediates.append(graph.tensor("lstm/hidden_scale", "int8", (0,), HIDDEN_SCALE))
    result = graph.tensor("lstm/output", "int8", (1, 1, units), HIDDEN_SCALE)
    graph.operator(
        schema.BuiltinOperator.UNIDIRECTIONAL_SEQUENCE_LSTM,
        version=1,
        inputs=inputs,
        outputs=[result],
        intermediates=intermediates,
        builtinOptionsType=schema.BuiltinOptions.UnidirectionalSequenceLSTMOptions,
        builtinOptions=schema.UnidirectionalSequenceLSTMOptionsT(
            fusedActivationFunction=schema.ActivationFunctionType.TANH, cellClip=CELL_CLIP
        ),
    )
    return result
