"""From trained float weights to the files that ship, unless quantizing cost too much."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from wheelnode.analysis.features import STEP_S
from wheelnode.analysis.model_inputs import INPUTS, SCALE
from wheelnode.errors import ToolError
from wheelnode_fw.core.features import FEATURE_VERSION
from wheelnode_fw.core.lstm import Lstm, shape
from wheelnode_fw.core.steps import MODEL_LAG
from wheelnode_fw.formats.model import Model, pack_model
from wheelnode_train import tflite_file
from wheelnode_train.episodes import Episode
from wheelnode_train.model_files import KernelWeights, kernel_weights
from wheelnode_train.quantize import INPUT_SCALE, float_outputs, to_tflite
from wheelnode_train.targets import MEANINGS

LARGEST_LOSS_POINTS = 0.5
_CHECKED_STEPS = 200_000
_FEWEST_STEPS = 2000  # With fewer steps, half a point is a handful of them, and within chance.


@dataclass(frozen=True)
class Quantized:
    """One network. `losses` gives the points of accuracy that each output lost to quantizing."""

    tflite: bytes
    outputs: tuple[str, ...]
    losses: dict[str, float] | None = None

    @cached_property
    def kernel(self) -> KernelWeights:
        return kernel_weights(self.tflite)

    @property
    def gain_and_zero(self) -> tuple[int, int]:
        return round(self.kernel.output_scale * 4096), self.kernel.output_zero_point + 128


@dataclass(frozen=True)
class Packed:
    """All that a mount's files hold. The names are those of `Model`."""

    mount: str
    main: Quantized
    experimental: frozenset[str] = frozenset()
    push_threshold: int = 0
    distance_error_percent: int = 0
    learned_from: frozenset[str] = frozenset()
    classes: Quantized | None = None
    class_evidence: tuple[int, ...] = ()

    @staticmethod
    def of(wnm: bytes, tflite: bytes, classes_tflite: bytes | None = None) -> "Packed":
        model = Model(wnm)
        return Packed(
            model.mount,
            Quantized(tflite, tuple(model.outputs)),
            frozenset(model.experimental),
            model.push_threshold,
            model.distance_error_percent,
            frozenset((model.learned_from or "").split()),
            Quantized(classes_tflite, tuple(model.classes["names"])) if classes_tflite else None,
            tuple(model.classes.get("evidence", ())),
        )

    @property
    def wnm(self) -> bytes:
        weights = self.main.kernel.blob
        facts: dict[str, Any] = {"learned_from": " ".join(sorted(self.learned_from))}
        if self.classes:
            gain, zero = self.classes.gain_and_zero
            weights += self.classes.kernel.blob
            facts["classes"] = {
                "names": self.classes.outputs,
                "evidence": self.class_evidence,
                "gain": gain,
                "zero": zero,
                "bytes": len(self.classes.kernel.blob),
            }
        return pack_model(
            self.mount,
            FEATURE_VERSION,
            weights,
            self.main.outputs,
            tuple(sorted(self.experimental)),
            *self.main.gain_and_zero,
            self.push_threshold,
            self.distance_error_percent,
            **facts,
        )

    @property
    def files(self) -> dict[str, bytes]:
        files = {f"{self.mount}.wnm": self.wnm, f"{self.mount}.tflite": self._described(self.main)}
        if self.classes:
            files[f"{self.mount}-classes.tflite"] = self._described(self.classes)
        return files

    def _described(self, network: Quantized) -> bytes:
        """The network's .tflite file, with metadata that describes its inputs and outputs."""
        meanings = MEANINGS if network is self.main else {}
        inputs = INPUTS[self.mount][: shape(network.kernel.blob)[0]]
        facts = {
            "model": Model(self.wnm).name,
            "mount": self.mount,
            "rate_hz": 1 / STEP_S,
            "delay_s": MODEL_LAG * STEP_S,
            "input_scale": SCALE,
            "inputs": [each._asdict() for each in inputs],
            "outputs": [
                {"name": name, "unit": "logit", "meaning": "A class of the lab's own"}
                | meanings.get(name, {})
                | {"experimental": name in self.experimental and network is self.main}
                for name in network.outputs
            ],
        }
        return tflite_file.with_metadata(network.tflite, json.dumps(facts))


def quantized(
    weights: Sequence[ArrayLike], names: Sequence[str], validation: Sequence[Episode]
) -> Quantized:
    """Raises ToolError if the node's kernel is over half a point worse than the float model."""
    stride = 1 + sum(len(episode.inputs) for episode in validation) // _CHECKED_STEPS
    inputs, targets, counts = (
        np.concatenate([getattr(episode, name) for episode in validation[::stride]])
        for name in ("inputs", "targets", "weights")
    )
    tflite = to_tflite(weights, inputs * INPUT_SCALE)
    kernel = kernel_weights(tflite)
    outputs = np.empty(targets.shape, np.uint8)
    Lstm(bytearray(kernel.blob)).run(inputs.view(np.uint8) ^ 128, outputs, len(inputs))
    said_int8 = np.sign(outputs.astype(int) - kernel.output_zero_point - 128)
    said_float = np.sign(float_outputs(weights, inputs * INPUT_SCALE))

    losses = {}
    for column, name in enumerate(names):
        known = counts[:, column] > 0
        if known.sum() >= _FEWEST_STEPS:
            truth = np.where(targets[known, column] > 0.5, 1, -1)
            # An output of exactly zero is half right.
            right = [np.mean(said[known, column] * truth) / 2 for said in (said_float, said_int8)]
            losses[name] = float(100 * (right[0] - right[1]))
            if losses[name] > LARGEST_LOSS_POINTS:
                raise ToolError(
                    f"Quantizing cost {losses[name]:.1f} points on '{name}', over the limit of "
                    f"{LARGEST_LOSS_POINTS}, so no model was written; train with another seed."
                )
    return Quantized(tflite, tuple(names), losses)
