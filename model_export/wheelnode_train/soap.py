"""SOAP (Vyas and others 2024): Adam, along the main axes of each matrix's gradients.

The inputs rise and fall together, which Adam alone crawls through. Keras has no such optimizer.
"""

from typing import Any

import tensorflow as tf
import tf_keras as keras

_MOMENTUM = 0.9
_MEMORY = 0.99
_STEPS_BETWEEN_AXES = 40
_FIRST_AXES_STEP = 5


class _Moments(tf.Module):
    """Of one matrix's gradients: their spread by rows and by columns, and Adam's two means."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        super().__init__()
        self._spreads = [tf.Variable(tf.zeros((size, size)), False) for size in shape]
        self._axes = [tf.Variable(tf.eye(size), False) for size in shape]
        self._mean, self._square = (tf.Variable(tf.zeros(shape), False) for _ in range(2))

    def direction(self, gradient: Any, steps: Any) -> Any:
        gradient = tf.reshape(gradient, self._mean.shape)
        for spread, side in zip(self._spreads, (gradient, tf.transpose(gradient)), strict=True):
            spread.assign_add((1 - _MEMORY) * (side @ tf.transpose(side) - spread))
        left, right = self._axes
        turned = tf.transpose(left) @ gradient @ right
        self._mean.assign_add((1 - _MOMENTUM) * (turned - self._mean))
        self._square.assign_add((1 - _MEMORY) * (turned**2 - self._square))
        size = tf.sqrt(self._square / (1 - _MEMORY**steps)) + 1e-8
        return left @ (self._mean / (1 - _MOMENTUM**steps) / size) @ tf.transpose(right)

    def find_axes(self) -> None:
        left, right = (tf.linalg.eigh(spread)[1] for spread in self._spreads)
        rows, columns = tf.transpose(left) @ self._axes[0], tf.transpose(self._axes[1]) @ right
        self._mean.assign(rows @ self._mean @ columns)
        self._square.assign(rows**2 @ self._square @ columns**2)
        self._axes[0].assign(left)
        self._axes[1].assign(right)


class Soap(keras.optimizers.Optimizer):
    """Call `refresh` after each step. It is apart because XLA is slow at eigenvectors."""

    def __init__(self, schedule: Any, variables: list[Any], **options: Any) -> None:
        super().__init__("Soap", jit_compile=False, **options)
        self._learning_rate = self._build_learning_rate(schedule)
        self.build(variables)
        self._moments = [_Moments((1, *variable.shape)[-2:]) for variable in variables]

    def update_step(self, gradient: Any, variable: Any) -> None:
        moments = self._moments[self._index_dict[self._var_key(variable)]]
        direction = moments.direction(gradient, tf.cast(self.iterations + 1, tf.float32))
        variable.assign_sub(self.learning_rate * tf.reshape(direction, variable.shape))

    def refresh(self) -> None:
        if self.iterations % _STEPS_BETWEEN_AXES == _FIRST_AXES_STEP:
            for moments in self._moments:
                moments.find_axes()
