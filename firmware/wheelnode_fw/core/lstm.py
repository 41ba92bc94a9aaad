"""An int8 LSTM and its dense layer, equal to TFLite Micro bit for bit. See docs/kernel.md.

Every stored value is biased to be non-negative: int8 by 128, int16 by 32768.

The shape of the code follows what viper makes of it. A call costs as much as thirty multiply-adds,
so each function is a pass over a whole vector. Only a function's first two names get registers, so
the loop's own variables come first, as parameters. `while` is cheaper than `range`, and
`x = ... + x` is cheaper than `x += ...`.
"""

import struct
from array import array

from wheelnode_fw.viper import const, micropython, ptr8, ptr32

MAGIC = b"WNK\x01"  # The last byte is the version of the layout.
MAX_SIZE = const(64)  # Of inputs, units and outputs. It keeps every product within 32 bits.
MIN_UNITS = const(4)  # The padding of a hidden vector must end inside the state.
MULTIPLIER_BITS = const(8)
MAX_SHIFT = const(30)
SUM_ZERO = const(1 << 22)  # What a finished sum is raised by.
WORD_EXCESS = const(2 * 32768)  # What a word of four weights adds, beyond its products.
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
_HALF = const(16384)  # In Q0.15.
_EVEN_BYTES = const(0x00FF00FF)
_LARGEST_SUM = const(MAX_SIZE * 128 * 128)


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
        sound = sound and max(biases) < 2 * SUM_ZERO - 2 * _LARGEST_SUM
        at += _layer_words(columns, groups, size)
    if not sound:
        raise ValueError("a scale or bias in the weights is out of range")
    return inputs, units, outputs


def _layer_words(columns: int, groups: int, size: int) -> int:
    return groups * (2 + size * (1 + (columns + 3) // 4))


class Lstm:
    """A streaming model. `state` is the hidden vector plus 128, then the cell vector plus 32768."""

    def __init__(self, weights: bytearray | memoryview) -> None:
        """The weights are used in place, and must start on a word boundary."""
        self.inputs, self.units, self.outputs = shape(weights)
        self._weights = weights
        self.state = _words(2 * self.units)
        rows = max(_GATES * self.units, self.outputs, self.inputs + 8)
        self._gates, self._spare = _words(rows), _words(rows)
        self.reset()

    def reset(self) -> None:
        for unit in range(self.units):
            self.state[unit] = _ZERO8
            self.state[self.units + unit] = _ZERO16

    def run(self, inputs: ptr8, outputs: ptr8, steps: int) -> None:
        """Both buffers hold int8 plus 128, a row for each step, and must have `steps` rows."""
        _run(0, 0, self._weights, self.state, self._gates, self._spare, inputs, outputs, steps)


def _words(count: int) -> "array[int]":
    return array("i", [0] * count)


@micropython.viper
def _layer(
    row: int,
    total: int,
    model: ptr32,
    at: int,
    vector: ptr32,
    columns: int,
    groups: int,
    size: int,
    sums: ptr32,
) -> int:
    """Multiplies `vector` by the layer at `at`, into int16 `sums`. Returns where the layer ends.

    Each of the `groups` of `size` rows has a scale of its own.
    """
    rows = groups * size
    biases = at + 2 * groups
    low = biases + rows
    column = 0
    while column < columns:
        # One multiply makes two products: bits 16 to 31 of (a + (b << 16)) * (y + (x << 16)) are
        # ax + by. Bits past 31 are masked off, so it is no matter whether the machine has them.
        # The trim takes out the weights' bias and makes both halves of the product positive.
        even = ((vector[column] & 255) << 16) + (vector[column + 2] & 255) - 0x800080
        odd = ((vector[column + 1] & 255) << 16) + (vector[column + 3] & 255) - 0x800080
        even2 = ((vector[column + 4] & 255) << 16) + (vector[column + 6] & 255) - 0x800080
        odd2 = ((vector[column + 5] & 255) << 16) + (vector[column + 7] & 255) - 0x800080
        even_trim = (0x1000100 - even * 0x10001) << 7
        odd_trim = (0x1000100 - odd * 0x10001) << 7
        even2_trim = (0x1000100 - even2 * 0x10001) << 7
        odd2_trim = (0x1000100 - odd2 * 0x10001) << 7
        high = low + rows if columns - column > 4 else 0
        so_far = -1 if column else 0  # A mask: with a branch, LLVM would not use its vector loop.
        # Rows are innermost, so that LLVM vectorises them.
        row = rows
        while row:
            row -= 1
            total = sums[row] & so_far
            word = model[low + row]
            total = (((word & _EVEN_BYTES) * even + even_trim) >> 16 & 0xFFFF) + total
            total = (((word >> 8 & _EVEN_BYTES) * odd + odd_trim) >> 16 & 0xFFFF) + total
            if high:
                word = model[high + row]
                total = (((word & _EVEN_BYTES) * even2 + even2_trim) >> 16 & 0xFFFF) + total
                total = (((word >> 8 & _EVEN_BYTES) * odd2 + odd2_trim) >> 16 & 0xFFFF) + total
            sums[row] = total
        low = (high if high else low) + rows
        column += 8

    while at < biases:
        multiplier = model[at]
        shift = model[at + 1]
        # TFLite rounds the product half up, then what is left of the shift half away from zero.
        nudge = ((1 << shift) >> 1) - SUM_ZERO * multiplier
        unless_negative = 0
        if shift > MULTIPLIER_BITS:
            nudge -= 1 << (MULTIPLIER_BITS - 1)
            unless_negative = 1 << MULTIPLIER_BITS
        end = row + size
        while row < end:
            total = model[biases + row]
            total = sums[row] + total
            total = (total >> 14 & unless_negative) + total * multiplier  # SUM_ZERO is bit 22.
            total = ((total + nudge) >> shift) + _ZERO16
            if total >> 16:
                total = (total >> 31 ^ -1) & 0xFFFF
            sums[row] = total
            row += 1
        at += 2
    return low


@micropython.viper
def _squash(
    row: int, value: int, model: ptr32, gates: ptr32, addends: ptr32, end: int, tanh: int
) -> int:
    """Adds `addends` to `gates` in Q3.12, from `row` on, and puts tanh or sigmoid there in Q0.15.

    Both come from one table, as tanh(x) = 2 sigmoid(2x) - 1. A sigmoid is stored with no bias.
    """
    gain = 3 << tanh
    shift = 10 - tanh
    nudge = (1 << (shift - 1)) - (1 << 24)
    limit = 255 << 9 if tanh else 3 * 32767  # The end of the table, or of int16.
    middle = _ZERO16 if tanh else _HALF
    while row < end:
        value = gates[row]
        value = (addends[row] + value - 2 * _ZERO16) * gain
        sign = value >> 31 | 1
        value = sign * value
        if limit < value:
            value = limit
        line = model[(value >> 9) + _SIGMOID]  # Its height at zero, and above that its slope.
        value = (line >> 17) * value
        value = ((((line & 0x1FFFF) << 9) + value + nudge) >> shift) * sign + middle
        gates[row] = value
        row += 1
    return end


@micropython.viper
def _run(
    row: int,
    value: int,
    model: ptr32,
    state: ptr32,
    gates: ptr32,
    spare: ptr32,
    inputs: ptr8,
    outputs: ptr8,
    steps: int,
) -> int:
    width = model[_INPUTS]
    units = model[_UNITS]
    height = model[_OUTPUTS]
    forget = units
    output = 2 * units
    candidate = 3 * units
    for step in range(steps):
        for row in range(width):
            spare[row] = inputs[step * width + row]
        at = int(_layer(0, 0, model, _LAYERS, spare, width, _GATES, units, gates))
        at = int(_layer(0, 0, model, at, state, units, _GATES, units, spare))
        _squash(0, 0, model, gates, spare, candidate, 0)
        _squash(candidate, 0, model, gates, spare, candidate + units, 1)

        # Each product is rounded as in `_layer`, with a multiplier of one half.
        row = units
        while row:
            row -= 1
            value = state[units + row] - _ZERO16
            value = gates[forget + row] * value
            kept = ((value >> 31 << 1) + value + (1 + (1 << 14))) >> 15
            value = gates[candidate + row] - _ZERO16
            value = gates[row] * value
            value = (((value >> 31 << 1) + value + (1 + (1 << 18))) >> 19) + kept
            if value > CELL_LIMIT:
                value = CELL_LIMIT
            if value < -CELL_LIMIT:
                value = -CELL_LIMIT
            value += _ZERO16
            state[units + row] = value
            gates[row] = value

        # The cell is Q4.11, so added to itself it is Q3.12.
        _squash(0, 0, model, gates, gates, units, 1)
        while row < units:
            value = gates[row] - _ZERO16
            value = gates[output + row] * value
            value = (((value >> 31 << 1) + value + (1 + (1 << 22))) >> 23) + _ZERO8
            state[row] = value - (value >> 8)  # Only +1.0 is out of range.
            row += 1

        _layer(0, 0, model, at, state, units, 1, height, gates)
        for row in range(height):
            value = gates[row] - _ZERO16 + model[_OUTPUT_ZERO]
            if value >> 8:
                value = (value >> 31 ^ -1) & 255
            outputs[step * height + row] = value
    return steps
