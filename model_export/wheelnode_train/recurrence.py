"""An LSTM over a window of steps, and its gradient, compiled by numba.

Arrays are [step, unit, stream], so that the inner loops run over whole rows. The gates are in
Keras's order.
"""

import numba
import numpy as np
from numpy.typing import NDArray

from wheelnode_train.quantize import CELL_CLIP

Floats = NDArray[np.float32]

_compiled = numba.njit(fastmath=True, error_model="numpy", cache=True)
_HALF, _ONE, _CLIP = map(np.float32, (0.5, 1, CELL_CLIP))
# Lambert's continued fraction for tanh, cut off where it is within 1e-4 as far as _FLAT.
_ABOVE = tuple(map(np.float32, (135135, 17325, 378, 1)))
_BELOW = tuple(map(np.float32, (135135, 62370, 3150, 28)))
_FLAT = np.float32(4.97)


@_compiled
def _tanh(value: np.float32) -> np.float32:
    """A rational approximation that, unlike the C library's tanh, can be vectorized."""
    x = min(max(value, -_FLAT), _FLAT)
    square = x * x
    above = _ABOVE[0] + square * (_ABOVE[1] + square * (_ABOVE[2] + square * _ABOVE[3]))
    below = _BELOW[0] + square * (_BELOW[1] + square * (_BELOW[2] + square * _BELOW[3]))
    return x * above / below


@_compiled
def _sigmoid(sums: Floats) -> None:
    for at in range(len(sums)):
        sums[at] = _HALF + _HALF * _tanh(_HALF * sums[at])


@_compiled
def _forward(
    weights: Floats,
    keep: Floats,
    state: Floats,
    sources: Floats,
    gates: Floats,
    cells: Floats,
    hidden: Floats,
) -> None:
    units, streams = hidden.shape[1:]
    size, first = units * streams, sources.shape[1] - units - 1
    for step in range(len(hidden)):
        for unit in range(units):
            for stream in range(streams):
                sources[step, first + unit, stream] = state[0, unit, stream] * keep[step, stream]
            for stream in range(streams):
                cells[step, 0, unit, stream] = state[1, unit, stream] * keep[step, stream]
        np.dot(weights, sources[step], gates[step])
        row = gates[step].reshape(4, size)
        admit, hold, candidate, show = row[0], row[1], row[2], row[3]
        _sigmoid(admit)
        _sigmoid(hold)
        _sigmoid(show)
        before, squashed = cells[step, 0].ravel(), cells[step, 1].ravel()
        shown, cell, output = state[0].ravel(), state[1].ravel(), hidden[step].ravel()
        for at in range(size):
            candidate[at] = _tanh(candidate[at])
        for at in range(size):
            cell[at] = min(max(hold[at] * before[at] + admit[at] * candidate[at], -_CLIP), _CLIP)
        for at in range(size):
            squashed[at] = _tanh(cell[at])
        for at in range(size):
            shown[at] = output[at] = show[at] * squashed[at]


@_compiled
def _backward(
    recurrent: Floats, keep: Floats, sources: Floats, gates: Floats, cells: Floats, wanted: Floats
) -> Floats:
    """`by_x` is the gradient with respect to x. Loops write one array each, to vectorize."""
    units, streams = wanted.shape[1:]
    size = units * streams
    total = np.zeros((sources.shape[1], 4 * units), np.float32)
    part, by_sums = np.empty_like(total), np.empty((4 * units, streams), np.float32)
    by_state = np.zeros((2, units, streams), np.float32)
    by_hidden, by_cell = by_state[0].ravel(), by_state[1].ravel()
    by_gate = by_sums.reshape(4, size)
    by_admit, by_hold, by_candidate, by_show = by_gate[0], by_gate[1], by_gate[2], by_gate[3]
    for step in range(len(wanted) - 1, -1, -1):
        row = gates[step].reshape(4, size)
        admit, hold, candidate, show = row[0], row[1], row[2], row[3]
        before, squashed = cells[step, 0].ravel(), cells[step, 1].ravel()
        by_output = wanted[step].ravel()
        for at in range(size):
            by_hidden[at] = (by_hidden[at] + by_output[at]) * show[at]
        for at in range(size):
            by_show[at] = by_hidden[at] * squashed[at] * (_ONE - show[at])
        for at in range(size):
            through = by_cell[at] + by_hidden[at] * (_ONE - squashed[at] * squashed[at])
            is_free = abs(hold[at] * before[at] + admit[at] * candidate[at]) < _CLIP
            by_cell[at] = through * np.float32(is_free)
        for at in range(size):
            by_admit[at] = by_cell[at] * admit[at] * candidate[at] * (_ONE - admit[at])
        for at in range(size):
            by_candidate[at] = by_cell[at] * admit[at] * (_ONE - candidate[at] * candidate[at])
        for at in range(size):
            by_hold[at] = by_cell[at] * hold[at] * before[at] * (_ONE - hold[at])
        for at in range(size):
            by_cell[at] *= hold[at]
        total += np.dot(sources[step], by_sums.T, part)
        np.dot(recurrent, by_sums, by_state[0])
        for which in range(2):
            for unit in range(units):
                for stream in range(streams):
                    by_state[which, unit, stream] *= keep[step, stream]
    return total


class Recurrence:
    """Truncated backpropagation: the state carries over between windows, but not the gradient.

    `matrix` is Keras's kernel, recurrent kernel and bias, one above the other.
    """

    def __init__(self, steps: int, streams: int, inputs: int, units: int) -> None:
        self._inputs = inputs
        self._state = np.zeros((2, units, streams), np.float32)
        # What the matrix multiplies: the inputs, the last hidden state, and a one.
        self._sources = np.ones((steps, inputs + units + 1, streams), np.float32)
        self._gates = np.empty((steps, 4 * units, streams), np.float32)
        self._cells = np.empty((steps, 2, units, streams), np.float32)
        self._keep = np.empty((steps, streams), np.float32)

    def reset(self) -> None:
        self._state[:] = 0

    def forward(self, inputs: Floats, keep: Floats, matrix: Floats) -> Floats:
        """The hidden states. `keep`, of [step, stream], is 0 to reset a stream before a step."""
        self._sources[:, : self._inputs], self._keep[:] = inputs, keep
        hidden = np.empty((len(inputs), *self._state.shape[1:]), np.float32)
        weights = matrix.T.copy()
        _forward(weights, self._keep, self._state, self._sources, self._gates, self._cells, hidden)
        return hidden

    def backward(self, by_hidden: Floats, matrix: Floats) -> Floats:
        """The gradient of `matrix`, given that of the last window's hidden states."""
        recurrent = matrix[self._inputs : -1]
        total = _backward(recurrent, self._keep, self._sources, self._gates, self._cells, by_hidden)
        return np.asarray(total)
