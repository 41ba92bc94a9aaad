"""Fine-tunes an earlier model on a lab's labels, without forgetting what those do not cover.

A lab's data lacks the daily activities that taught the model to avoid false detections. So on
simulation, and wherever there is no label, the model is trained to reproduce its earlier logits
(rehearsal). Simulated labels would pull it away from what real recordings taught it.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from wheelnode_fw.core.lstm import Lstm
from wheelnode_train import network, scoring
from wheelnode_train.corpus import Trial
from wheelnode_train.episodes import Episode, draw_episodes
from wheelnode_train.material import UNCOVERED, simulated_trials
from wheelnode_train.model_files import float_weights
from wheelnode_train.packing import Packed, Quantized, quantized
from wheelnode_train.targets import OUTPUTS

EPOCHS = 6
_RATE = 0.0005
_PULL_TO_START = 10
# An output within this probability of its label keeps its earlier logit. Making it more confident
# gains nothing, and changes the results for other people.
_RIGHT_ENOUGH = 0.3
_STRANGE_SHARE = 0.7
_STRANGE_COUNTS = 6
_STEPS_AN_EPOCH = 20_000  # Drawn from the lab's recordings, and six times as many to rehearse.
_SIMULATED_AN_EPOCH = 40
_REHEARSAL_WEIGHT = 1.5
_SILENT_LABEL_WEIGHT = 0.1
_SHARES_OF_THE_CHANGE = (1, 0.5, 0.25)
# The rise in each figure that is put down to chance: a share of the earlier value, plus a constant.
_CHANCE = {"false pushes an hour": (0.2, 1.0), "false movement": (0.2, 0.001)}
_CHANCE_IN_A_SHARE = 0.002
_ERRORS = ("push error", "driven, but called self")
_ACCURACIES = ("moving", "propulsion", "style")


def _widened(earlier: Quantized, inputs: int, outputs: Sequence[str]) -> network.Weights:
    """The earlier network's weights, with zeros for the inputs and outputs that it lacks."""
    kernel, recurrent, bias, dense, dense_bias = float_weights(earlier.tflite)
    kernel = np.pad(kernel, ((0, inputs - len(kernel)), (0, 0)))
    moved = np.equal.outer(earlier.outputs[: len(dense_bias)], outputs).astype(np.float32)
    return [kernel, recurrent, bias, dense @ moved, dense_bias @ moved]


def _strange(episode: Episode, other: Episode, rng: Generator) -> Episode:
    """Blends two episodes and perturbs each input, to cover real inputs that simulation lacks."""
    if rng.random() > _STRANGE_SHARE:
        return episode
    share, shape = rng.uniform(0, 0.5) * rng.integers(2), episode.inputs.shape
    inputs = (1 - share) * episode.inputs + share * np.resize(other.inputs, shape)
    mean = inputs.mean(axis=0)
    inputs = mean + (inputs - mean) * rng.lognormal(0, 0.2, shape[1])
    inputs += rng.normal(0, _STRANGE_COUNTS, shape[1])
    return replace(episode, inputs=inputs.clip(-127, 127).round().astype(np.int8))


def _keeping_to(
    earlier: Quantized, outputs: Sequence[str], episodes: Sequence[Episode], *, has_labels: bool
) -> Iterator[Episode]:
    kernel = earlier.kernel
    lstm = Lstm(bytearray(kernel.blob), episodes[0].inputs.shape[1])
    moved = np.equal.outer(earlier.outputs[: lstm.outputs], outputs)
    weight = _SILENT_LABEL_WEIGHT if has_labels else _REHEARSAL_WEIGHT
    for episode in episodes:
        said = np.empty((len(episode.inputs), lstm.outputs), np.uint8)
        lstm.reset()
        lstm.run(episode.inputs.view(np.uint8) ^ 128, said, len(said))
        logits = (said - 128.0 - kernel.output_zero_point) * kernel.output_scale @ moved
        is_right = (episode.weights > 0) & (abs(expit(logits) - episode.targets) < _RIGHT_ENOUGH)
        is_kept = moved.any(axis=0) & ((episode.weights == 0) | is_right | (not has_labels))
        yield Episode(
            episode.inputs,
            np.where(is_kept, logits, episode.targets).astype(np.float16),
            np.where(is_kept, -weight, episode.weights).astype(np.float16),
        )


def got_worse(before: dict[str, scoring.Figures], after: dict[str, scoring.Figures]) -> list[str]:
    """The figures, by set, that fell by more than chance."""
    worse = []
    for dataset, figures in before.items():
        for name, earlier in figures.items():
            later = after[dataset].get(name, earlier)
            if name in _CHANCE:
                is_worse = later > earlier * (1 + _CHANCE[name][0]) + _CHANCE[name][1]
            else:
                loss = later - earlier if name in _ERRORS else earlier - later
                is_worse = name in (*_ERRORS, *_ACCURACIES) and loss > _CHANCE_IN_A_SHARE * (
                    5 if dataset in ("simulated", UNCOVERED) else 1
                )
            if is_worse:
                worse.append(f"{name} in {dataset}")
    return worse


def _lost_for_nothing(
    before: dict[str, scoring.Figures], after: dict[str, scoring.Figures]
) -> list[str]:
    """The figures of the lab's own sets that fell at all, unless one of them rose."""
    gains = {
        f"{name} in {dataset}": (after[dataset].get(name, was) - was)
        * (-1 if name in _ERRORS else 1)
        for dataset in sorted(before.keys() - {"simulated", UNCOVERED})
        for name, was in before[dataset].items()
        if name in (*_ERRORS, *_ACCURACIES)
    }
    has_gained = any(gain > 0 for gain in gains.values())
    return [] if has_gained else [name for name, gain in gains.items() if gain < 0]


def tune(
    earlier: Packed,
    recorded: Sequence[Trial],
    validation: Sequence[Trial],
    epochs: int,
    rng: Generator,
    on_epoch: Callable[[int], None],
) -> tuple[Packed, list[float], str]:
    """The new model, the loss on `validation` by epoch, and what was kept of the change.

    If it is worse at anything in `validation`, less of the change is kept, or none.
    """
    mount, outputs, steps = earlier.mount, OUTPUTS[earlier.mount], _STEPS_AN_EPOCH * epochs
    lessons = list(simulated_trials(mount, "train", _SIMULATED_AN_EPOCH * epochs))
    rehearsed = draw_episodes(lessons, mount, 2 * steps, rng)
    own = draw_episodes(recorded, mount, steps, rng)
    others = rng.integers(len(rehearsed + own), size=3 * len(rehearsed))
    rehearsed = [
        _strange(episode, (rehearsed + own)[other], rng)
        for episode, other in zip(3 * rehearsed, others, strict=True)
    ]
    episodes = [
        *_keeping_to(earlier.main, outputs, rehearsed, has_labels=False),
        *_keeping_to(earlier.main, outputs, own, has_labels=True),
    ]
    held_out = draw_episodes(validation, mount, 40_000, rng)
    start = _widened(earlier.main, episodes[0].inputs.shape[1], outputs)
    tuned, losses = network.fit(
        episodes,
        held_out,
        start,
        rate=_RATE,
        decay=_PULL_TO_START,
        epochs=epochs,
        rng=rng,
        on_epoch=on_epoch,
        decays_to_start=True,
    )

    # A small validation set shows little, so the training people must not get worse either.
    judges = [*recorded, *validation]
    before = scoring.figures_by_set(scoring.run(judges, earlier.wnm))
    for share in _SHARES_OF_THE_CHANGE:
        weights = [old + share * (new - old) for old, new in zip(start, tuned, strict=True)]
        packed = replace(earlier, main=quantized(weights, outputs, held_out))
        after = scoring.figures_by_set(scoring.run(judges, packed.wnm))
        worse = got_worse(before, after) or _lost_for_nothing(before, after)
        if not worse:
            less = f"Only {share:.0%} of the change was kept, as more made it worse at something."
            return packed, losses, less if share < 1 else ""
    why = f"The starting network was kept as it was, as any change worsened {', '.join(worse)}."
    return earlier, losses, why
