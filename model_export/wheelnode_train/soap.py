"""SOAP (Vyas and others 2024): Adam, along the main axes of a matrix's gradients.

The inputs are strongly correlated, which makes plain Adam converge slowly.
"""

import numpy as np

from wheelnode_train.recurrence import Floats

_MOMENTUM = 0.9
_MEMORY = 0.99
_STEPS_BETWEEN_AXES = 40
_FIRST_AXES_STEP = 5


class Soap:
    """The optimizer's state for one matrix: row and column covariances, and Adam's two moments."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self._spreads = [np.zeros((size, size), np.float32) for size in shape]
        self._axes = [np.eye(size, dtype=np.float32) for size in shape]
        self._mean, self._square = np.zeros((2, *shape), np.float32)
        self._steps = 0

    def direction(self, gradient: Floats) -> Floats:
        """The update to subtract from the matrix, at a learning rate of one."""
        if self._steps % _STEPS_BETWEEN_AXES == _FIRST_AXES_STEP:
            self._find_axes()
        self._steps += 1
        for spread, side in zip(self._spreads, (gradient, gradient.T), strict=True):
            spread += (1 - _MEMORY) * (side @ side.T - spread)
        left, right = self._axes
        turned = left.T @ gradient @ right
        self._mean += (1 - _MOMENTUM) * (turned - self._mean)
        self._square += (1 - _MEMORY) * (turned**2 - self._square)
        size = np.sqrt(self._square / (1 - _MEMORY**self._steps)) + 1e-8
        return np.asarray(left @ (self._mean / (1 - _MOMENTUM**self._steps) / size) @ right.T)

    def _find_axes(self) -> None:
        left, right = (np.linalg.eigh(spread)[1] for spread in self._spreads)
        rows, columns = left.T @ self._axes[0], self._axes[1].T @ right
        self._mean = rows @ self._mean @ columns
        self._square = rows**2 @ self._square @ columns**2
        self._axes = [left, right]
