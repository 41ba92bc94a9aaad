"""The streaming Keras LSTM, and its fitting. Only this and its optimizer need TensorFlow."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wheelnode_fw.core.features import FEATURES
from wheelnode_train.episodes import Episode, Streams, splice
from wheelnode_train.quantize import INPUT_SCALE
from wheelnode_train.recurrence import Recurrence

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")

import tensorflow as tf
import tf_keras as keras

from wheelnode_train.soap import Soap

Weights = list[NDArray[np.float32]]

_STREAMS = 64
_WINDOW_STEPS = 64
_WINDOWS_AN_EPOCH = 500
_PATIENCE_EPOCHS = 12
_RATE_FROM_SCRATCH, _RATE_FROM_A_MODEL = 0.008, 0.001
_WEIGHT_DECAY = 0.07
_AVERAGED_SHARE = 0.1  # Of the whole run: the memory of the running mean of the weights.
_LARGEST_WEIGHT = 2.5  # Weights share an int8 scale, so one large one would coarsen the rest.
_DOUBT = 0.001  # Keeps logits small, for the same reason.


@dataclass(frozen=True)
class Fitted:
    weights: Weights
    epochs: int
    best_epoch: int
    validation_loss: float


class StreamingLstm(keras.layers.Layer):
    """Takes and gives [step, feature, stream]. Its state runs on from one call to the next.

    Its kernel, recurrent kernel and bias are one matrix, so that the optimizer sees them together.
    """

    def __init__(self, units: int) -> None:
        super().__init__()
        self.recurrence = Recurrence(_WINDOW_STEPS, _STREAMS, FEATURES, units)
        self._shape = (_WINDOW_STEPS, units, _STREAMS)
        cell = keras.layers.LSTMCell(units)
        cell.build((_STREAMS, FEATURES))
        first = np.vstack(cell.get_weights())

        def bounded(matrix: Any) -> Any:
            kernels = tf.clip_by_value(matrix[:-1], -_LARGEST_WEIGHT, _LARGEST_WEIGHT)
            return tf.concat([kernels, matrix[-1:]], 0)

        initializer = keras.initializers.Constant(first)
        self.matrix = self.add_weight("matrix", first.shape, None, initializer, constraint=bounded)

    def call(self, inputs: Any, keep: Any) -> Any:
        @tf.custom_gradient
        def hidden_states(matrix: Any) -> Any:
            def gradient(by_hidden: Any) -> Any:
                found = tf.numpy_function(self.recurrence.backward, [by_hidden, matrix], tf.float32)
                return tf.ensure_shape(found, matrix.shape)

            hidden = tf.numpy_function(self.recurrence.forward, [inputs, keep, matrix], tf.float32)
            return tf.ensure_shape(hidden, self._shape), gradient

        return hidden_states(tf.convert_to_tensor(self.matrix))


class _Network(keras.layers.Layer):
    def __init__(self, units: int, outputs: Sequence[str]) -> None:
        super().__init__()
        self._lstm = StreamingLstm(units)
        self._dense = keras.layers.Dense(len(outputs))
        self._dense.build((_STREAMS, units))
        self._is_speed = tf.constant([[name == "speed"] for name in outputs])

    def keras_weights(self) -> Weights:
        """As a plain Keras LSTM and Dense layer would give them."""
        matrix, *dense = self.get_weights()
        return [matrix[:FEATURES], matrix[FEATURES:-1], matrix[-1], *dense]

    def loss_of(self, inputs: Any, targets: Any, weights: Any, keep: Any) -> Any:
        return self._miss(self._lstm(inputs * INPUT_SCALE, keep[:, 0]), targets, weights)

    @tf.function(jit_compile=True)
    def _miss(self, hidden: Any, targets: Any, weights: Any) -> Any:
        logits = tf.matmul(self._dense.kernel, hidden, transpose_a=True) + self._dense.bias[:, None]
        doubtful = targets * (1 - 2 * _DOUBT) + _DOUBT
        entropy = tf.nn.sigmoid_cross_entropy_with_logits(doubtful, logits)
        distance = tf.sqrt(tf.square(logits - targets) + 0.1)
        total = tf.reduce_sum(weights * tf.where(self._is_speed, distance, entropy))
        return total / (_WINDOW_STEPS * _STREAMS)

    def over_windows(self, step: Callable[..., Any]) -> Callable[[Streams], float]:
        """Makes a function that takes streams from a fresh state, and gives the mean of `step`."""

        @tf.function
        def mean_of_steps(*arrays: Any) -> Any:
            total, windows = 0.0, arrays[0].shape[1] // _WINDOW_STEPS
            for window in tf.range(windows):
                tf.autograph.experimental.set_loop_options(parallel_iterations=1)
                start, size = [0, window * _WINDOW_STEPS, 0], [-1, _WINDOW_STEPS, -1]
                total += step(*[_streams_last(tf.slice(array, start, size)) for array in arrays])
            return total / windows

        def run(streams: Streams) -> float:
            self._lstm.recurrence.reset()
            arrays = (streams.inputs, streams.targets, streams.weights, streams.keep)
            return float(mean_of_steps(*arrays))

        return run


@tf.function(jit_compile=True)
def _streams_last(window: Any) -> Any:
    return tf.transpose(tf.cast(window, tf.float32), [1, 2, 0])


def _learner(
    model: _Network, averaged: _Network, rate: float, windows: int
) -> Callable[[Streams], float]:
    schedule = keras.optimizers.schedules.CosineDecay(rate, windows, 0.01)
    optimizer = Soap(schedule, model.weights, weight_decay=_WEIGHT_DECAY, global_clipnorm=0.5)

    @tf.function(jit_compile=True)
    def update(gradients: Any) -> None:
        optimizer.apply_gradients(zip(gradients, model.weights, strict=True))
        for mean, latest in zip(averaged.weights, model.weights, strict=True):
            mean.assign_add((latest - mean) / (_AVERAGED_SHARE * windows))

    def learn(*window: Any) -> Any:
        with tf.GradientTape() as tape:
            loss = model.loss_of(*window)
        update(tape.gradient(loss, model.weights))
        optimizer.refresh()
        return loss

    return model.over_windows(learn)


def fit(
    training: Sequence[Episode],
    validation: Sequence[Episode],
    outputs: Sequence[str],
    *,
    units: int,
    epochs: int,
    seed: int,
    start_from: Weights | None = None,
    on_epoch: Callable[[int, float], None] = lambda epoch, loss: None,
) -> Fitted:
    """Keeps the averaged weights of the best epoch on `validation`, and stops when that stalls."""
    # One thread makes the sums, and so the model, the same on every run.
    tf.config.threading.set_intra_op_parallelism_threads(1)
    tf.config.threading.set_inter_op_parallelism_threads(1)
    keras.utils.set_random_seed(seed)
    rng = np.random.default_rng(seed)
    model, averaged = _Network(units, outputs), _Network(units, outputs)
    if start_from is not None:
        model.set_weights([np.vstack(start_from[:3]), *start_from[3:]])
    averaged.set_weights(model.get_weights())
    rate = _RATE_FROM_A_MODEL if start_from else _RATE_FROM_SCRATCH
    learn = _learner(model, averaged, rate, epochs * _WINDOWS_AN_EPOCH)
    measure = averaged.over_windows(averaged.loss_of)

    steps = sum(len(episode.inputs) for episode in validation)
    windows = max(steps // _STREAMS // _WINDOW_STEPS, 1)
    held_out = splice(validation, _STREAMS, windows * _WINDOW_STEPS, rng)
    best = Fitted(averaged.keras_weights(), 0, 0, measure(held_out))
    epoch = 0
    while epoch < epochs and epoch - best.best_epoch < _PATIENCE_EPOCHS:
        epoch += 1
        learn(splice(training, _STREAMS, _WINDOWS_AN_EPOCH * _WINDOW_STEPS, rng))
        loss = measure(held_out)
        if loss < best.validation_loss:
            best = Fitted(averaged.keras_weights(), epoch, epoch, loss)
        on_epoch(epoch, loss)
    return Fitted(best.weights, epoch, best.best_epoch, best.validation_loss)
