"""The compiled LSTM that training runs, against the plain one that export is checked by."""

import numpy as np
import pytest

from wheelnode_train.episodes import Streams
from wheelnode_train.network import Network, first_weights
from wheelnode_train.quantize import CELL_CLIP, float_outputs
from wheelnode_train.recurrence import Recurrence

STEPS, STREAMS, INPUTS, UNITS = 24, 3, 5, 4


@pytest.fixture
def window():
    rng = np.random.default_rng(0)
    inputs = rng.normal(0, 1, (STEPS, INPUTS, STREAMS)).astype("f4")
    matrix = rng.normal(0, 0.5, (INPUTS + UNITS + 1, 4 * UNITS)).astype("f4")
    keep = np.ones((STEPS, STREAMS), "f4")
    keep[9, 1] = 0
    return inputs, keep, matrix


def plain(inputs, keep, matrix):
    weights = [matrix[:INPUTS], matrix[INPUTS:-1], matrix[-1], np.eye(UNITS), np.zeros(UNITS)]

    def stream(index):
        runs = np.split(inputs[:, :, index], np.flatnonzero(keep[:, index] == 0))
        return np.vstack([float_outputs(weights, run) for run in runs])

    return np.stack([stream(index) for index in range(STREAMS)], axis=2)


def test_the_state_runs_on_between_windows_until_it_is_reset(window):
    inputs, keep, matrix = window
    recurrence = Recurrence(STEPS // 2, STREAMS, INPUTS, UNITS)
    for _ in range(2):
        halves = zip(np.split(inputs, 2), np.split(keep, 2), strict=True)
        hidden = np.vstack([recurrence.forward(*half, matrix) for half in halves])
        assert hidden == pytest.approx(plain(*window), abs=2e-4)
        recurrence.reset()


def test_a_cell_is_clipped_as_the_kernel_clips_it(window):
    inputs, keep, matrix = window
    # The gates stand open, and the cell fills for 12 steps, then drains for 12.
    matrix[:], matrix[-1], matrix[-1, 2 * UNITS : 3 * UNITS] = 0, 20, 0
    matrix[0, 2 * UNITS : 3 * UNITS], inputs[:12], inputs[12:] = 20, 1, -1
    hidden = Recurrence(STEPS, STREAMS, INPUTS, UNITS).forward(inputs, keep, matrix)
    assert hidden[-1, 0, 0] == pytest.approx(np.tanh(CELL_CLIP - 12), abs=1e-3)


def test_the_gradient_is_that_of_finite_differences(window):
    inputs, keep, matrix = window
    by_hidden = np.random.default_rng(1).normal(0, 1, (STEPS, UNITS, STREAMS)).astype("f4")
    recurrence = Recurrence(STEPS, STREAMS, INPUTS, UNITS)
    recurrence.forward(*window)

    nudges = 1e-6 * np.eye(matrix.size).reshape(-1, *matrix.shape)
    changes = [plain(inputs, keep, matrix + nudge) - plain(*window) for nudge in nudges]
    expected = [1e6 * np.sum(change * by_hidden) for change in changes]
    assert recurrence.backward(by_hidden, matrix).ravel() == pytest.approx(expected, abs=3e-3)


def test_the_networks_gradients_are_those_of_its_loss():
    rng = np.random.default_rng(2)
    shape = (64, 64)
    streams = Streams(
        rng.integers(-40, 40, (*shape, INPUTS)).astype(np.int8),
        *rng.random((2, *shape, 2)).astype(np.float16),
        np.ones((*shape, 1), np.float16),
    )
    network = Network(first_weights(INPUTS, UNITS, 2, rng))
    [gradients] = network.gradients(streams)
    for matrix, gradient in zip(network.matrices, gradients, strict=True):
        nudge = 0.01 * rng.standard_normal(matrix.shape)
        matrix += nudge
        above = network.loss(streams)
        matrix -= 2 * nudge
        below = network.loss(streams)
        matrix += nudge
        assert (above - below) / 2 == pytest.approx(np.sum(gradient * nudge), rel=0.02)
