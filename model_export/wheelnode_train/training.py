"""`wheelnode train`, from corpora to models and their card."""

import multiprocessing
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, wait
from dataclasses import dataclass, replace
from pathlib import Path
from queue import Empty, Queue

import numpy as np
from numpy.random import Generator

from wheelnode import models
from wheelnode.atomic import Output
from wheelnode.errors import InputError
from wheelnode_fw.core import wrist_inputs
from wheelnode_fw.formats.model import Model
from wheelnode_train import checks, material, network, own_classes, scoring, seen, tuning
from wheelnode_train.card import Trained, amounts_of, model_card
from wheelnode_train.corpus import Trial
from wheelnode_train.episodes import Episode, draw_episodes
from wheelnode_train.packing import Packed, quantized
from wheelnode_train.scores_page import push_curves, scores_page
from wheelnode_train.targets import OUTPUTS

UNITS = {"wheel": 48, "frame": 48, "wrist": 64}
# With less decay the wheel and frame overfit their few real people. With more the wrist is
# underconfident.
_WEIGHT_DECAYS = {"wheel": 0.2, "frame": 0.2, "wrist": 0.07}
FULL_EPOCHS = 20
_RATE = 0.008
_STEPS_AN_EPOCH_DRAWN = 120_000
_SIMULATED_AN_EPOCH = 40
# In 16ths of a logit. Chosen once, by cross-validation: one validation split has too few pushes.
_PUSH_THRESHOLDS = {"wheel": -18, "frame": 0, "wrist": -18}

CARD, PAGE = "MODEL_CARD.md", "scores.html"

Progress = tuple[str, float, str]  # The mount, the share that is done, and the current activity.


@dataclass(frozen=True)
class Recipe:
    """`start_from` is a folder of models, or "shipped". `without` names sets to leave out.

    With a `fold`, that fold's people take the place of the test split.
    """

    data: tuple[Path, ...] = ()
    seed: int = 0
    epochs: int = FULL_EPOCHS
    start_from: str | None = None
    without: tuple[str, ...] = ()
    fold: int | None = None


def _start_folder(recipe: Recipe) -> Path | None:
    if recipe.start_from == "shipped":
        return Path(models.__file__).parent
    return None if recipe.start_from is None else Path(recipe.start_from)


def _earlier_model(recipe: Recipe, mount: str) -> Packed | None:
    if (folder := _start_folder(recipe)) is None:
        return None
    wnm = models.load_model(folder / f"{mount}.wnm", mount)
    names = [f"{mount}.tflite", f"{mount}-classes.tflite"][: 2 if Model(wnm).classes else 1]
    for name in names:
        if not (folder / name).is_file():
            raise InputError(f"There is no {name} in {folder}; give a folder that train wrote.")
    earlier = Packed.of(wnm, *((folder / name).read_bytes() for name in names))
    # A 0.1.0 model may have been trained on the same people as the shipped one.
    if Model(wnm).learned_from is None:
        shipped = Model(models.shipped_model(mount)).learned_from or ""
        earlier = replace(earlier, learned_from=frozenset(shipped.split()))
    return earlier


def _frame_distance_error(packed: Packed, validation: Sequence[Trial]) -> int:
    """The distance error of the worst real trial, in percent, or 0 if not measured."""
    shows_it = replace(packed, distance_error_percent=1)
    real = scoring.run([trial for trial in validation if trial.origin == "real"], shows_it.wnm)
    pairs = scoring.distance_pairs(real, "estimated_distance_m")
    worst = max((abs(found_m / true_m - 1) for true_m, found_m in pairs), default=0)
    return min(int(np.ceil(100 * worst)), 255)


def _from_scratch(
    mount: str,
    recorded: Sequence[Trial],
    validation: Sequence[Trial],
    epochs: int,
    rng: Generator,
    on_epoch: Callable[[int], None],
) -> tuple[Packed, list[float]]:
    lessons = material.simulated_trials(mount, "train", _SIMULATED_AN_EPOCH * epochs)
    training, steps = [*recorded, *lessons], _STEPS_AN_EPOCH_DRAWN * epochs
    held_out = draw_episodes(validation, mount, steps // 12 + 20_000, rng)
    episodes = draw_episodes(training, mount, steps, rng)
    inputs, outputs = episodes[0].inputs.shape[1], OUTPUTS[mount]
    start = network.first_weights(inputs, UNITS[mount], len(outputs), rng)
    used = list(wrist_inputs.READ_INPUTS if mount == "wrist" else range(inputs))

    def read(part: Sequence[Episode]) -> list[Episode]:
        return [replace(episode, inputs=episode.inputs[:, used]) for episode in part]

    weights, losses = network.fit(
        read(episodes),
        read(held_out),
        [start[0][used], *start[1:]],
        rate=_RATE,
        decay=_WEIGHT_DECAYS[mount],
        epochs=epochs,
        rng=rng,
        on_epoch=on_epoch,
    )
    weights[0] = np.eye(inputs, dtype=np.float32)[:, used] @ weights[0]
    main = quantized(weights, outputs, held_out)
    return Packed(mount, main, frozenset(outputs), _PUSH_THRESHOLDS[mount]), losses


def _require_learned(scores: dict[str, scoring.Figures], classes: Sequence[str]) -> None:
    for name in classes:
        worst = min(each[f"{name} F1"] for each in scores.values() if f"{name} F1" in each)
        if worst < own_classes.LEAST_F1:
            raise InputError(
                f"On people left out, the class '{name}' has an F1 of {worst:.2f}, and under "
                f"{own_classes.LEAST_F1} its figures would be more wrong than right, so no model "
                "was written; collect it from more people, or label it as none."
            )


def train_mount(recipe: Recipe, mount: str, report: Callable[[Progress], None]) -> Trained:
    def epochs_between(first: float, last: float, count: int, what: str) -> Callable[[int], None]:
        report((mount, first, f"preparing {what}"))
        return lambda epoch: report(
            (mount, first + (last - first) * epoch / count, f"{what}, epoch {epoch} of {count}")
        )

    report((mount, 0, "reading the recordings"))
    earlier = _earlier_model(recipe, mount)
    given = material.read_material(recipe.data, mount)
    checks.require_usable(given, mount)
    if recipe.fold is not None:
        given = material.folded(given, recipe.fold)
    elif earlier:
        given = seen.tested_on_strangers(given, earlier.learned_from)
    kept = [trial for trial in given if trial.dataset not in recipe.without]
    classes = own_classes.checked_classes(kept)
    recorded = [trial for trial in kept if trial.split == "train"]
    validation = [trial for trial in kept if trial.split == "validation"]
    learned = [*recorded, *validation]
    validation += material.simulated_trials(mount, "validation", 50)

    rng, note, losses = np.random.default_rng(recipe.seed), "", list[float]()
    on_epoch = epochs_between(0.1, 0.7 if classes else 0.9, recipe.epochs, "the network")
    if earlier is None:
        packed, losses = _from_scratch(mount, recorded, validation, recipe.epochs, rng, on_epoch)
    elif checks.teach_the_main_network(kept, mount):
        judges = validation + material.uncovered_trials(mount, "validation")
        packed, losses, note = tuning.tune(earlier, recorded, judges, recipe.epochs, rng, on_epoch)
    else:
        packed, note = earlier, "The starting network was kept as it was, as no label bears on it."
    if packed is not earlier:
        real = [trial for trial in recorded if trial.origin == "real"]
        untaught = packed.experimental | set(packed.main.outputs) - set(
            earlier.main.outputs if earlier else ()
        )
        packed = replace(packed, experimental=untaught - checks.outputs_taught(real, mount))
        if mount == "frame":
            error_percent = _frame_distance_error(packed, validation)
            packed = replace(packed, distance_error_percent=error_percent)
    if classes:
        on_epoch = epochs_between(0.7, 0.9, own_classes.EPOCHS, "the classes")
        packed = own_classes.with_classes(packed, learned, classes, rng, on_epoch)
    packed = replace(packed, learned_from=packed.learned_from | set(map(seen.mark_of, learned)))

    # The test split is scored once, here, after every choice has been made.
    report((mount, 0.9, "scoring"))
    unseen = [t for t in given if t.split == "test" or t.dataset in recipe.without]
    if earlier:
        unseen = [trial for trial in unseen if not seen.was_seen(trial, earlier.learned_from)]
    unseen += [
        *material.simulated_trials(mount, "test", 50),
        *material.uncovered_trials(mount, "test"),
    ]
    scored = scoring.run(unseen, packed.wnm)
    scores = {"this model": scoring.figures_by_set(scored)}
    _require_learned(scores["this model"], classes)
    if earlier:
        scores["started from"] = scoring.figures_by_set(scoring.run(unseen, earlier.wnm))
    report((mount, 1.0, "done"))
    amounts = amounts_of(recorded, validation, unseen)
    return Trained(packed, losses, note, amounts, scores, push_curves(scored))


def _train_in_worker(recipe: Recipe, mount: str, progress: "Queue[Progress]") -> Trained:
    return train_mount(recipe, mount, progress.put)


def train(
    recipe: Recipe, mounts: Sequence[str], out: Path, on_progress: Callable[[str, float, str], None]
) -> list[Trained]:
    """Writes the models, their card and their scores, and nothing unless every mount succeeds."""
    material.require_sets(recipe.data, recipe.without)
    start = _start_folder(recipe)
    output = Output(out, ".train.json", [start / f"{m}.wnm" for m in mounts] if start else ())
    kinds = (".wnm", ".tflite", "-classes.tflite")
    output.check([CARD, PAGE, *(mount + kind for mount in mounts for kind in kinds)])
    out.mkdir(parents=True, exist_ok=True)
    # A process for each mount, as each trains on one thread, for a result that repeats exactly.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    context = multiprocessing.get_context("spawn")
    with context.Manager() as manager, ProcessPoolExecutor(len(mounts), context) as pool:
        progress = manager.Queue()
        jobs = [pool.submit(_train_in_worker, recipe, mount, progress) for mount in mounts]
        while wait(jobs, timeout=0).not_done:
            if any(job.done() and job.exception() for job in jobs):
                for process in multiprocessing.active_children():
                    if process.name.startswith("SpawnProcess"):
                        process.terminate()
                break
            try:
                on_progress(*progress.get(timeout=1))
            except Empty:
                continue
        jobs.sort(key=lambda job: not (job.done() and job.exception()))
        results = [job.result() for job in jobs]
    # Keep other mounts' models, which may be trained separately.
    with output.staged(keeps_earlier=True) as staging:
        for result in results:
            for name, content in result.packed.files.items():
                (staging / name).write_bytes(content)
        (staging / CARD).write_bytes(model_card(results, recipe.seed, recipe.start_from).encode())
        (staging / PAGE).write_bytes(scores_page(results).encode())
    return results
