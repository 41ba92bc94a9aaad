"""An int8 LSTM and its dense layer, equal to TFLite Micro bit for bit. See docs/kernel.md.

Every stored value is biased to be non-negative: int8 by 128, int16 by 32768. A call costs viper
as much as twenty multiply-adds, so each function here is one pass over a whole vector.
"""

import struct
from array import array

from wheelnode_fw.viper import const, micropython, ptr8, ptr32

MAGIC = b"WNK\x01"  # The last byte is the version of the layout.
MAX_SIZE = const(64)  # Of inputs, units and outputs. It keeps every product within 32 bits.
MIN_UNITS = const(4)  # The padding of a hidden vector must end inside the state.
COLUMNS_A_PASS = const(8)
MULTIPLIER_BITS = const(8)
MAX_SHIFT = const(30)
BIAS_LIMIT = const(1 << 22)  # Also what a stored bias is raised by.
CELL_LIMIT = const(10 << 11)  # TFLite's cell clip of 10, in Q4.11.

# Where things are in the weights, in words.
_INPUTS = const(1)
_UNITS = const(2)
_OUTPUTS = const(3)
_OUTPUT_ZERO = const(4)
_SIGMOID = const(5)
_LAYERS = const(_SIGMOID + 256)

_GATES = const(4)  # Input, forget, output, candidate.
_ZERO8 = const(128)
_ZERO16 = const(32768)
_LAST_KNOT = const(255 << 9)


def shape(weights: bytes | bytearray | memoryview) -> tuple[int, int, int]:
    """The numbers of inputs, units and outputs. Raises ValueError unless the weights are sound."""
    if len(weights) < 4 * _LAYERS or bytes(weights[:3]) != MAGIC[:3]:
        raise ValueError("these are not a model's weights")
    if weights[3] != MAGIC[3]:
        raise ValueError("the weights are for another version of the kernel")
    inputs, units, outputs, output_zero = struct.unpack_from("<4I", weights, 4 * _INPUTS)
    if min(inputs, outputs) < 1 or units < MIN_UNITS or max(inputs, units, outputs) > MAX_SIZE:
        raise ValueError("the model's size is outside the kernel's limits")

    layers = ((inputs, _GATES, units), (units, _GATES, units), (units, 1, outputs))
    if len(weights) != 4 * (_LAYERS + sum(_layer_words(*layer) for layer in layers)):
        raise ValueError("the weights are cut short or too long")
    sound = output_zero < 256
    at = _LAYERS
    for columns, groups, size in layers:
        for group in range(groups):
            multiplier, shift = struct.unpack_from("<2I", weights, 4 * (at + 2 * group))
            sound = sound and multiplier >> (MULTIPLIER_BITS - 1) == 1 and shift <= MAX_SHIFT
        biases = struct.unpack_from(f"<{groups * size}I", weights, 4 * (at + 2 * groups))
        sound = sound and max(biases) < 2 * BIAS_LIMIT
        at += _layer_words(columns, groups, size)
    if not sound:
        raise ValueError("a scale or bias in the weights is out of range")
    return inputs, units, outputs


def _layer_words(columns: int, groups: int, size: int) -> int:
    passes = (columns + COLUMNS_A_PASS - 1) // COLUMNS_A_PASS
    return groups * (2 + size * (1 + 2 * passes))


class Lstm:
    """A streaming model. `state` is the hidden vector plus 128, then the cell vector plus 32768."""

    def __init__(self, weights: bytearray | memoryview) -> None:
        """The weights are used in place, and must start on a word boundary."""
        self.inputs, self.units, self.outputs = shape(weights)
        self._weights = weights
        self.state = _words(2 * self.units)
        rows = max(_GATES * self.units, self.outputs, self.inputs + COLUMNS_A_PASS)
        self._sums, self._first, self._second = _words(rows), _words(rows), _words(rows)
        self.reset()

    def reset(self) -> None:
        for unit in range(self.units):
            self.state[unit] = _ZERO8
            self.state[self.units + unit] = _ZERO16

    def run(self, inputs: ptr8, outputs: ptr8, steps: int) -> None:
        """Both buffers hold int8 plus 128, a row for each step, and must have `steps` rows."""
        _run(
            self._weights, self.state, self._sums, self._first, self._second, inputs, outputs, steps
        )


def _words(count: int) -> "array[int]":
    return array("i", [0] * count)


@micropython.viper
def _layer(
    word: int,
    total: int,
    model: ptr32,
    at: int,
    vector: ptr32,
    columns: int,
    groups: int,
    size: int,
    sums: ptr32,
    results: ptr32,
) -> int:
    """Multiplies `vector` by the layer at `at`, into int16 `results`. Returns the layer's end.

    Each of the `groups` of `size` rows has its own scale. `sums` is zero before and after.
    `word` and `total` are scratch: viper keeps only a function's first two names in registers.
    """
    rows = groups * size
    biases = at + 2 * groups
    low = biases + rows
    excess = BIAS_LIMIT
    column = 0
    while column < columns:
        x0 = vector[column] & 255
        x1 = vector[column + 1] & 255
        x2 = vector[column + 2] & 255
        x3 = vector[column + 3] & 255
        x4 = vector[column + 4] & 255
        x5 = vector[column + 5] & 255
        x6 = vector[column + 6] & 255
        x7 = vector[column + 7] & 255
        excess += (x0 + x1 + x2 + x3 + x4 + x5 + x6 + x7) * _ZERO8
        high = low + rows
        # Rows are innermost, which LLVM vectorises. With `total` last, viper spills nothing.
        for row in range(rows):
            total = sums[row]
            word = model[low + row]
            total = (word & 255) * x0 + total
            total = (word >> 8 & 255) * x1 + total
            total = (word >> 16 & 255) * x2 + total
            total = (word >> 24 & 255) * x3 + total
            word = model[high + row]
            total = (word & 255) * x4 + total
            total = (word >> 8 & 255) * x5 + total
            total = (word >> 16 & 255) * x6 + total
            total = (word >> 24 & 255) * x7 + total
            sums[row] = total
        low = high + rows
        column += COLUMNS_A_PASS

    for group in range(groups):
        multiplier = model[at + 2 * group]
        shift = model[at + 2 * group + 1]
        # TFLite rounds the product half up, then what is left of the shift half away from zero.
        nudge = (1 << shift) >> 1
        nudge_if_negative = 0
        if shift > MULTIPLIER_BITS:
            nudge += 1 << (MULTIPLIER_BITS - 1)
            nudge_if_negative = -(1 << MULTIPLIER_BITS)
        first = group * size
        end = first + size
        for row in range(first, end):
            total = model[biases + row] - excess
            total = sums[row] + total
            sums[row] = 0
            word = total >> 31 & nudge_if_negative
            total = ((total * multiplier + nudge + word) >> shift) + _ZERO16
            if total >> 16:
                total = (total >> 31 ^ -1) & 0xFFFF
            results[row] = total
    return low


@micropython.viper
def _squash(
    value: int,
    sign: int,
    model: ptr32,
    first: ptr32,
    second: ptr32,
    results: ptr32,
    start: int,
    end: int,
    tanh: int,
) -> int:
    """Takes `first` + `second` as Q3.12, and gives its tanh, or its sigmoid less a half, in Q0.15.

    Both come from one table, as tanh(x) = 2 sigmoid(2x) - 1. `value` and `sign` are scratch.
    """
    gain = 3 << tanh
    shift = 10 - tanh
    nudge = (1 << (shift - 1)) - (1 << 24)
    for row in range(start, end):
        value = first[row] - _ZERO16
        value = second[row] + value
        if value >> 16:
            value = (value >> 31 ^ -1) & 0xFFFF
        value -= _ZERO16
        sign = value >> 31 | 1
        value = value * sign * gain
        if value > _LAST_KNOT:
            value = _LAST_KNOT
        knot = model[(value >> 9) + _SIGMOID]  # Its height, and above that the rise to the next.
        value = (knot >> 16) * (value & 511)
        value = (((knot & 0xFFFF) << 9) + value + nudge) >> shift
        results[row] = value * sign + _ZERO16
    return end


@micropython.viper
def _run(
    model: ptr32,
    state: ptr32,
    sums: ptr32,
    first: ptr32,
    second: ptr32,
    inputs: ptr8,
    outputs: ptr8,
    steps: int,
) -> int:
    width = model[_INPUTS]
    units = model[_UNITS]
    height = model[_OUTPUTS]
    gates = first
    for step in range(steps):
        for column in range(width):
            second[column] = inputs[step * width + column]
        at = int(_layer(0, 0, model, _LAYERS, second, width, _GATES, units, sums, first))
        at = int(_layer(0, 0, model, at, state, units, _GATES, units, sums, second))
        _squash(0, 0, model, first, second, gates, 0, 3 * units, 0)
        _squash(0, 0, model, first, second, gates, 3 * units, 4 * units, 1)

        # Each product is rounded as in `_layer`, with a multiplier of one half.
        for unit in range(units):
            cell = (state[units + unit] & 0xFFFF) - _ZERO16
            kept = (gates[units + unit] - _ZERO16 // 2) * cell
            added = (gates[unit] - _ZERO16 // 2) * (gates[3 * units + unit] - _ZERO16)
            cell = ((kept >> 31 << 1) + kept + (1 + (1 << 14))) >> 15
            cell += ((added >> 31 << 1) + added + (1 + (1 << 18))) >> 19
            if cell > CELL_LIMIT:
                cell = CELL_LIMIT
            if cell < -CELL_LIMIT:
                cell = -CELL_LIMIT
            state[units + unit] = cell + _ZERO16

        # The cell is Q4.11, so added to itself it is Q3.12. Its tanh replaces the forget gate.
        _squash(0, 0, model, state, state, gates, units, 2 * units, 1)
        for unit in range(units):
            shown = (gates[2 * units + unit] - _ZERO16 // 2) * (gates[units + unit] - _ZERO16)
            shown = (((shown >> 31 << 1) + shown + (1 + (1 << 22))) >> 23) + _ZERO8
            state[unit] = shown - (shown >> 8)  # Only +1.0 is out of range.

        _layer(0, 0, model, at, state, units, 1, height, sums, first)
        for row in range(height):
            output = first[row] - _ZERO16 + model[_OUTPUT_ZERO]
            if output >> 8:
                output = (output >> 31 ^ -1) & 255
            outputs[step * height + row] = output
    return steps
