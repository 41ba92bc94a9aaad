"""What each model learns from: real recordings, wrists derived from them, and simulation."""

from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from wheelnode import simulation
from wheelnode.simulation.build import Chair as ChairKind
from wheelnode_train import derived
from wheelnode_train.corpus import Chair, Trial, read_trials
from wheelnode_train.split import Split

# Simulated people are their seeds. Each split has its own million.
_FIRST_SEED: dict[Split, int] = {"train": 1_000_000, "validation": 2_000_000, "test": 3_000_000}
_DERIVED_STRAPS = {"hand-paths": 8, "arm-angles": 3, "upper-arm": 2}

_Maker = Callable[[int], simulation.Plan]


def _practice(chair: ChairKind) -> _Maker:
    return lambda seed: simulation.practice(seed, chair, 100)


def _steady(seed: int) -> simulation.Plan:
    rng = np.random.default_rng(seed)
    speed_mps, cadence_per_min = 0.2 * 12 ** rng.random(), 25 * 5 ** rng.random()
    return simulation.steady(seed, speed_mps, cadence_per_min, 40)


# Each kind of plan, and how many of every hundred are of that kind.
_EVERY_MOUNT: list[tuple[_Maker, int]] = [
    (_practice("manual"), 42),
    (_steady, 8),
    (lambda seed: simulation.day(seed, hours=0.04), 6),
    (lambda seed: simulation.vehicle_ride(seed, 100), 4),
]
_ON_CHAIR: list[tuple[_Maker, int]] = [
    (_practice("attendant"), 14),
    (_practice("power"), 12),
    (lambda seed: simulation.bout_trial(seed, durations_s=(6, 14, 25, 9)), 4),
    (simulation.manoeuvres, 2),
    (_practice("feet"), 2),
    (simulation.lift_ride, 2),
    (simulation.wheel_spun, 2),
    (lambda seed: simulation.parked(seed, 20), 2),
]
_ON_WRIST: list[tuple[_Maker, int]] = [
    (_steady, 10),
    (lambda seed: simulation.arm_life(seed, 120), 26),
    (simulation.pressure_relief, 4),
]


def simulated_trial(plan: simulation.Plan, mount: str, rate_hz: float = 52) -> Trial:
    sensor = simulation.simulate(plan, mount, rate_hz, sensor_seed=plan.seed)
    return Trial(
        "simulated",
        f"sim-{plan.seed}",
        f"{plan.name}-{plan.build.chair}",
        mount,
        sensor.recording().samples,
        sensor.reference,
        Chair(sensor.side, sensor.wheel_diameter_m, sensor.track_m, sensor.camber_deg),
        origin="simulated",
    )


def simulated_trials(mount: str, split: Split, count: int) -> Iterator[Trial]:
    kinds = _EVERY_MOUNT + (_ON_WRIST if mount == "wrist" else _ON_CHAIR)
    makers = [make for make, share in kinds for _ in range(share)]
    for index in range(count):
        # 37 shares no factor with 100, so that even a few trials are a fair mix.
        yield simulated_trial(makers[index * 37 % len(makers)](_FIRST_SEED[split] + index), mount)


def derived_trials(data: Path, source: str, straps: int = 1) -> Iterator[Trial]:
    """Of all splits. Each strap is another watch, worn another way, on the same movements."""
    for seed in range(straps):
        for wrist in derived.derived_wrists(data, source, seed):
            yield Trial(
                f"derived-{source}",
                wrist.person,
                wrist.trial,
                "wrist",
                wrist.recording.samples,
                wrist.reference,
                origin="derived",
            )


def development_trials(data: list[Path], mount: str) -> list[Trial]:
    """The real and derived trials for training and validation. The test split is never read."""
    trials = []
    for folder in data:
        trials += list(read_trials(folder, mount, lambda split: split != "test"))
        if mount == "wrist" and (folder / "other").is_dir():
            for source, straps in _DERIVED_STRAPS.items():
                trials += [t for t in derived_trials(folder, source, straps) if t.split != "test"]
    return trials
