"""The streaming Keras LSTM, and its fitting. The only module that needs TensorFlow."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wheelnode_fw.core.features import FEATURES
from wheelnode_train.episodes import Episode, Streams, splice
from wheelnode_train.quantize import CELL_CLIP, INPUT_SCALE

os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")

import tensorflow as tf
import tf_keras as keras

Weights = list[NDArray[np.float32]]

_STREAMS = 64
_WINDOW_STEPS = 64
_WINDOWS_AN_EPOCH = 500
_PATIENCE_EPOCHS = 20
_LARGEST_WEIGHT = 2.5  # Weights share an int8 scale, so one large one would coarsen the rest.
_DOUBT = 0.001  # Keeps logits small, for the same reason.


@dataclass(frozen=True)
class Fitted:
    weights: Weights
    epochs: int
    best_epoch: int
    validation_loss: float


class ClippedCell(keras.layers.LSTMCell):
    """Clips its cell as the int8 operator does. The last input is 0 to reset the state."""

    def build(self, input_shape: Any) -> None:
        super().build(tf.TensorShape([None, input_shape[-1] - 1]))

    def call(self, inputs: Any, states: Any, training: Any = None) -> Any:
        keep = inputs[:, -1:]
        sums = inputs[:, :-1] @ self.kernel + (states[0] * keep) @ self.recurrent_kernel
        admit, hold, candidate, show = tf.split(sums + self.bias, 4, axis=1)
        cell = tf.sigmoid(hold) * states[1] * keep + tf.sigmoid(admit) * tf.tanh(candidate)
        cell = tf.clip_by_value(cell, -CELL_CLIP, CELL_CLIP)
        hidden = tf.sigmoid(show) * tf.tanh(cell)
        return hidden, [hidden, cell]


def _build(units: int, outputs: int) -> Any:
    bounded = {
        name: lambda weight: tf.clip_by_value(weight, -_LARGEST_WEIGHT, _LARGEST_WEIGHT)
        for name in ("kernel_constraint", "recurrent_constraint")
    }
    inputs = keras.Input((_WINDOW_STEPS, FEATURES + 1), batch_size=_STREAMS)
    cell = ClippedCell(units, **bounded)
    hidden = keras.layers.RNN(cell, return_sequences=True, stateful=True)(inputs)
    return keras.Model(inputs, keras.layers.Dense(outputs)(hidden))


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
    """Keeps the weights of the epoch with the lowest validation loss, and stops when it stalls."""
    # One thread makes the sums, and so the model, the same on every run.
    tf.config.threading.set_intra_op_parallelism_threads(1)
    tf.config.threading.set_inter_op_parallelism_threads(1)
    keras.utils.set_random_seed(seed)
    rng = np.random.default_rng(seed)
    model = _build(units, len(outputs))
    if start_from is not None:
        model.set_weights(start_from)
    rate = 0.002 if start_from else 0.012
    schedule = keras.optimizers.schedules.CosineDecay(rate, epochs * _WINDOWS_AN_EPOCH, 0.01)
    optimizer = keras.optimizers.AdamW(schedule, weight_decay=0.01, global_clipnorm=0.5)
    optimizer.build(model.trainable_variables)
    is_speed = tf.constant([name == "speed" for name in outputs])

    def loss_of(inputs: Any, targets: Any, weights: Any) -> Any:
        logits = model(inputs)
        doubtful = targets * (1 - 2 * _DOUBT) + _DOUBT
        entropy = tf.nn.sigmoid_cross_entropy_with_logits(doubtful, logits)
        miss = tf.sqrt(tf.square(logits - targets) + 0.1)
        return (
            tf.reduce_sum(weights * tf.where(is_speed, miss, entropy)) / inputs.shape[1] / _STREAMS
        )

    @tf.function(jit_compile=True)
    def learn(*window: Any) -> Any:
        with tf.GradientTape() as tape:
            loss = loss_of(*window)
        gradients = tape.gradient(loss, model.trainable_variables)
        optimizer.apply_gradients(zip(gradients, model.trainable_variables, strict=True))
        return loss

    def run(step: Callable[..., Any], streams: Streams) -> float:
        model.reset_states()
        losses = []
        for start in range(0, streams.inputs.shape[1], _WINDOW_STEPS):
            part = np.s_[:, start : start + _WINDOW_STEPS]
            inputs = np.concatenate(
                [streams.inputs[part] * INPUT_SCALE, streams.keep[part]], axis=2
            )
            window = (inputs, streams.targets[part], streams.weights[part])
            losses.append(step(*(array.astype(np.float32) for array in window)))
        return float(np.mean(losses))

    measure = tf.function(loss_of, jit_compile=True)
    windows = max(
        sum(len(episode.inputs) for episode in validation) // _STREAMS // _WINDOW_STEPS, 1
    )
    held_out = splice(validation, _STREAMS, windows * _WINDOW_STEPS, rng)
    best = Fitted(model.get_weights(), 0, 0, run(measure, held_out))
    epoch = 0
    while epoch < epochs and epoch - best.best_epoch < _PATIENCE_EPOCHS:
        epoch += 1
        run(learn, splice(training, _STREAMS, _WINDOWS_AN_EPOCH * _WINDOW_STEPS, rng))
        loss = run(measure, held_out)
        if loss < best.validation_loss:
            best = Fitted(model.get_weights(), epoch, epoch, loss)
        on_epoch(epoch, loss)
    return Fitted(best.weights, epoch, best.best_epoch, best.validation_loss)
