"""An int8 LSTM and its dense layer, equal to TFLite Micro bit for bit. See docs/kernel.md.

Every stored value is biased to be non-negative: int8 by 128, int16 by 32768.

A call costs viper as much as thirty multiply-adds, so each function is a pass over a whole vector.
The busiest loops count to zero, which is the cheapest test.
"""

import struct
from array import array

from wheelnode_fw.viper import const, micropython, ptr8, ptr32

MAGIC = b"WNK\x01"  # The last byte is the version of the layout.
MAX_SIZE = const(64)  # Of inputs, units and outputs. It keeps every product within 32 bits.
MIN_UNITS = const(4)  # The padding of a hidden vector must end inside the state.
MULTIPLIER_BITS = const(8)
MAX_SHIFT = const(30)
SUM_ZERO = const(1 << 22)  # The offset added to a finished sum.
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
_PAIR = const(0x00FF00FF)  # The even two of a word's four weights.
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

    def __init__(self, weights: bytearray | memoryview, row_bytes: int = 0) -> None:
        """The weights are used in place, and must start on a word boundary.

        `row_bytes` is the length of a row of inputs, where the model reads only its start.
        """
        self.inputs, self.units, self.outputs = shape(weights)
        self._row_bytes = row_bytes or self.inputs
        self._weights = weights
        self.state = _words(2 * self.units)
        rows = max(_GATES * self.units, self.outputs, self.inputs + 8)
        self._gates, self._spare = _words(rows), _words(rows)
        self._factors = _words(16)  # For a pass of `_layer`: eight factors, then their trims.
        self.reset()

    def reset(self) -> None:
        for unit in range(self.units):
            self.state[unit] = _ZERO8
            self.state[self.units + unit] = _ZERO16

    def run(self, inputs: ptr8, outputs: ptr8, steps: int) -> None:
        """Both buffers hold int8 plus 128, a row for each step, and must have `steps` rows."""
        _run(
            self._weights,
            self.state,
            self._gates,
            self._spare,
            self._factors,
            inputs,
            self._row_bytes,
            outputs,
            steps,
        )


def _words(count: int) -> "array[int]":
    return array("i", [0] * count)


@micropython.viper
def _layer(
    model: ptr32,
    at: int,
    vector: ptr32,
    columns: int,
    groups: int,
    size: int,
    factors: ptr32,
    sums: ptr32,
) -> int:
    """Multiplies `vector` by the layer at `at`, into int16 `sums`. Returns where the layer ends.

    Each of the `groups` of `size` rows has a scale of its own.
    """
    rows = groups * size
    biases = at + 2 * groups
    end4 = biases + rows
    done = 0
    while done < columns:
        # A pass takes four words of each row, or one where fewer are left.
        is_wide = columns - done > 12
        # One multiply makes two products: bits 16 to 31 of (a + (b << 16)) * (y + (x << 16)) are ax
        # + by. Bits past 31 are masked off, so the machine's word size does not matter. The trim is
        # a correction term that removes the weights' offset of 128 and makes both halves of the
        # product positive.
        pair = 8 if is_wide else 2
        while pair:
            pair -= 1
            column = (pair & 6) + pair + done
            factor = ((vector[column] & 255) << 16) + (vector[column + 2] & 255) - 0x800080
            factors[pair] = factor
            factors[pair + 8] = (0x1000100 - factor * 0x10001) << 7
        even1, odd1 = factors[0], factors[1]
        even_trim1, odd_trim1 = factors[8], factors[9]
        even2, odd2 = factors[2], factors[3]
        even_trim2, odd_trim2 = factors[10], factors[11]
        even3, odd3 = factors[4], factors[5]
        even_trim3, odd_trim3 = factors[12], factors[13]
        even4, odd4 = factors[6], factors[7]
        even_trim4, odd_trim4 = factors[14], factors[15]
        end1 = end4 + rows
        end2 = end1 + rows
        end3 = end2 + rows
        end4 = end3 + rows if is_wide else end1
        # Rows are innermost, so that LLVM vectorises them.
        row = -rows
        while row:
            total = 0
            if done:
                total = sums[rows + row]
            word = model[end1 + row]
            total = (((word & _PAIR) * even1 + even_trim1) >> 16 & 0xFFFF) + total
            total = (((word >> 8 & _PAIR) * odd1 + odd_trim1) >> 16 & 0xFFFF) + total
            if is_wide:
                word = model[end2 + row]
                total = (((word & _PAIR) * even2 + even_trim2) >> 16 & 0xFFFF) + total
                total = (((word >> 8 & _PAIR) * odd2 + odd_trim2) >> 16 & 0xFFFF) + total
                word = model[end3 + row]
                total = (((word & _PAIR) * even3 + even_trim3) >> 16 & 0xFFFF) + total
                total = (((word >> 8 & _PAIR) * odd3 + odd_trim3) >> 16 & 0xFFFF) + total
                word = model[end4 + row]
                total = (((word & _PAIR) * even4 + even_trim4) >> 16 & 0xFFFF) + total
                total = (((word >> 8 & _PAIR) * odd4 + odd_trim4) >> 16 & 0xFFFF) + total
            sums[rows + row] = total
            row += 1
        done += 16 if is_wide else 4

    end = 0
    while at < biases:
        # TFLite rounds the product half up, then what is left of the shift half away from zero.
        # The product is worked out negated, so that its sign is a mask for the last of those.
        multiplier, shift = -model[at], model[at + 1]
        nudge = -SUM_ZERO * multiplier - ((1 << shift) >> 1)
        if_positive = 0
        if shift > MULTIPLIER_BITS:
            nudge += 1 << (MULTIPLIER_BITS - 1)
            if_positive = 1 << MULTIPLIER_BITS
        end += size
        row = -size
        while row:
            total = model[biases + end + row]
            total = (sums[end + row] + total) * multiplier + nudge
            total = (((total >> 31 & if_positive) - total) >> shift) + _ZERO16
            if total >> 16:
                total = (total >> 31 ^ -1) & 0xFFFF
            sums[end + row] = total
            row += 1
        at += 2
    return end4


@micropython.viper
def _squash(model: ptr32, gates: ptr32, addends: ptr32, first: int, sigmoids: int) -> int:
    """Adds `addends` to `gates` in Q3.12, from `first` on, and puts the results there in Q0.15.

    The first `sigmoids` results are sigmoids, stored with no bias. A tanh for each unit follows.
    Both come from one table, as tanh(x) = 2 sigmoid(2x) - 1.
    """
    end = first
    for tanh in range(0 if sigmoids else 1, 2):
        gain = 3 << tanh
        shift = 10 - tanh
        nudge = (512 >> tanh) - (1 << 24)
        limit = 255 << 9 if tanh else 3 * 32767  # The end of the table, or of int16.
        middle = _HALF << tanh
        count = model[_UNITS] if tanh else sigmoids
        end += count
        row = -count
        while row:
            value = gates[end + row]
            value = (addends[end + row] + value - 2 * _ZERO16) * gain
            sign = value >> 31 | 1
            value = sign * value
            if limit < value:
                value = limit
            line = model[(value >> 9) + _SIGMOID]  # Intercept in the low 17 bits, slope above.
            value = (line >> 17) * value
            value = ((((line & 0x1FFFF) << 9) + value + nudge) >> shift) * sign + middle
            gates[end + row] = value
            row += 1
    return 0


@micropython.viper
def _run(
    model: ptr32,
    state: ptr32,
    gates: ptr32,
    spare: ptr32,
    factors: ptr32,
    inputs: ptr8,
    row_bytes: int,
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
        first = step * row_bytes
        for column in range(width):
            spare[column] = inputs[first + column]
        at = int(_layer(model, _LAYERS, spare, width, _GATES, units, factors, gates))
        at = int(_layer(model, at, state, units, _GATES, units, factors, spare))
        _squash(model, gates, spare, 0, candidate)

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
            if value * value > CELL_LIMIT * CELL_LIMIT:
                value = (value >> 31 | 1) * CELL_LIMIT
            value += _ZERO16
            state[units + row] = value
            gates[forget + row] = value

        # The cell is Q4.11, so added to itself it is Q3.12.
        _squash(model, gates, state, forget, 0)
        row = units
        while row:
            row -= 1
            value = gates[forget + row] - _ZERO16
            value = gates[output + row] * value
            value = (((value >> 31 << 1) + value + (1 + (1 << 22))) >> 23) + _ZERO8
            state[row] = value - (value >> 8)  # Only +1.0 is out of range.

        _layer(model, at, state, units, 1, height, factors, gates)
        first = step * height
        for column in range(height):
            value = gates[column] - _ZERO16 + model[_OUTPUT_ZERO]
            if value >> 8:
                value = (value >> 31 ^ -1) & 255
            outputs[first + column] = value
    return steps
