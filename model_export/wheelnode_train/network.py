"""A streaming LSTM and its dense layer, and their fitting. Weights are laid out as Keras's are."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.random import Generator

from wheelnode_train.episodes import Episode, Streams, splice
from wheelnode_train.quantize import INPUT_SCALE
from wheelnode_train.recurrence import Floats, Recurrence
from wheelnode_train.soap import Soap

# The kernel, the recurrent kernel and the bias of the LSTM, then the dense kernel and its bias.
Weights = list[Floats]

_STREAMS = 64
_WINDOW_STEPS = 64
_WINDOWS_AN_EPOCH = 500
_LAST_RATE = 0.01  # The final learning rate, as a share of the first.
_LONGEST_GRADIENT = 0.5
_AVERAGED_SHARE = 0.1  # The time constant of the weights' running mean, as a share of the run.
_LARGEST_WEIGHT = 2.5  # Weights share an int8 scale, so one large one would coarsen the rest.
_DOUBT = 0.001  # Label smoothing, which keeps logits small for the same reason.
_ROUNDING = 0.1  # Rounds off the corner of an absolute error.


def first_weights(inputs: int, units: int, outputs: int, rng: Generator) -> Weights:
    """Glorot kernels, an orthogonal recurrent kernel, and a forget-gate bias of 1."""

    def glorot(rows: int, columns: int) -> Floats:
        return np.asarray(rng.uniform(-1, 1, (rows, columns)) * math.sqrt(6 / (rows + columns)))

    recurrent = np.linalg.qr(rng.standard_normal((4 * units, units)))[0].T
    bias = np.repeat([0, 1, 0, 0], units)
    parts = [glorot(inputs, 4 * units), recurrent, bias, glorot(units, outputs), np.zeros(outputs)]
    return [part.astype(np.float32) for part in parts]


class Network:
    """Each layer's kernels and bias are one matrix, so that the optimizer sees them together."""

    def __init__(self, weights: Weights) -> None:
        self.matrices = [np.vstack(part).copy("C") for part in (weights[:3], weights[3:])]
        self._inputs, units = len(weights[0]), len(weights[1])
        self._recurrence = Recurrence(_WINDOW_STEPS, _STREAMS, self._inputs, units)

    def weights(self) -> Weights:
        lstm, dense = (matrix.copy() for matrix in self.matrices)
        return [lstm[: self._inputs], lstm[self._inputs : -1], lstm[-1], dense[:-1], dense[-1]]

    def _windows(self, streams: Streams) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
        """From a fresh state: hidden states, logits, targets and weights, as [step, _, stream]."""
        self._recurrence.reset()
        lstm, dense = self.matrices
        for start in range(0, streams.inputs.shape[1], _WINDOW_STEPS):
            inputs, targets, weights, keep = (
                array[:, start : start + _WINDOW_STEPS].transpose(1, 2, 0).astype(np.float32, "C")
                for array in (streams.inputs, streams.targets, streams.weights, streams.keep)
            )
            hidden = self._recurrence.forward(inputs * INPUT_SCALE, keep[:, 0], lstm)
            logits = dense[:-1].T @ hidden + dense[-1, :, None]
            weights /= _WINDOW_STEPS * _STREAMS
            yield hidden, logits, targets, weights

    def loss(self, streams: Streams) -> float:
        """The mean over the windows: cross-entropy, or under a negative weight absolute error."""
        losses = []
        for _, logits, targets, weights in self._windows(streams):
            misses = np.logaddexp(0, logits) - logits * _doubtful(targets)
            misses = np.where(weights < 0, -np.sqrt((logits - targets) ** 2 + _ROUNDING), misses)
            losses.append(np.sum(weights * misses))
        return float(np.mean(losses))

    def gradients(self, streams: Streams) -> Iterator[list[Floats]]:
        """Yields each window's gradient for `matrices`, which may be updated between windows."""
        lstm, dense = self.matrices
        for hidden, logits, targets, weights in self._windows(streams):
            by_logits = 0.5 + 0.5 * np.tanh(0.5 * logits) - _doubtful(targets)
            errors = logits - targets
            by_logits = np.where(weights < 0, -errors / np.sqrt(errors**2 + _ROUNDING), by_logits)
            by_logits *= weights
            by_kernel = (hidden @ by_logits.transpose(0, 2, 1)).sum(axis=0)
            yield [
                self._recurrence.backward(dense[:-1] @ by_logits, lstm),
                np.vstack([by_kernel, by_logits.sum(axis=(0, 2))]),
            ]


def _doubtful(targets: Floats) -> Floats:
    return targets * (1 - 2 * _DOUBT) + _DOUBT


def fit(
    training: Sequence[Episode],
    validation: Sequence[Episode],
    start_from: Weights,
    *,
    rate: float,
    decay: float,
    epochs: int,
    rng: Generator,
    on_epoch: Callable[[int], None],
    decays_to_start: bool = False,
) -> tuple[Weights, list[float]]:
    """Returns the averaged weights, and their validation loss at the start and after each epoch.

    The last epoch is kept, as with few people to validate on, the best epoch is down to chance.
    """
    model, averaged = Network(start_from), Network(start_from)
    anchors = [matrix * decays_to_start for matrix in model.matrices]
    optimizers = [Soap(matrix.shape) for matrix in model.matrices]
    windows = epochs * _WINDOWS_AN_EPOCH
    cosine = (1 + np.cos(np.linspace(0, np.pi, windows))) / 2
    rates = iter((rate * (_LAST_RATE + (1 - _LAST_RATE) * cosine)).tolist())

    def learn(gradients: list[Floats], rate: float) -> None:
        length = math.hypot(*map(np.linalg.norm, gradients))
        shortened = _LONGEST_GRADIENT / max(length, _LONGEST_GRADIENT)
        for matrix, mean, anchor, optimizer, gradient in zip(
            model.matrices, averaged.matrices, anchors, optimizers, gradients, strict=True
        ):
            matrix -= rate * (optimizer.direction(gradient * shortened) + decay * (matrix - anchor))
            matrix[:-1].clip(-_LARGEST_WEIGHT, _LARGEST_WEIGHT, out=matrix[:-1])
            mean += (matrix - mean) / (_AVERAGED_SHARE * windows)

    steps = sum(len(episode.inputs) for episode in validation)
    length = max(steps // _STREAMS // _WINDOW_STEPS, 1) * _WINDOW_STEPS
    held_out = splice(validation, _STREAMS, length, rng)
    losses = [averaged.loss(held_out)]
    for epoch in range(1, epochs + 1):
        streams = splice(training, _STREAMS, _WINDOWS_AN_EPOCH * _WINDOW_STEPS, rng)
        for gradients in model.gradients(streams):
            learn(gradients, next(rates))
        losses.append(averaged.loss(held_out))
        on_epoch(epoch)
    return averaged.weights(), losses
