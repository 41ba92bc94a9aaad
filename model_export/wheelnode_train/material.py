"""What each model learns from: real recordings, wrists derived from them, and simulation."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from wheelnode import simulation
from wheelnode.errors import InputError, SettingError
from wheelnode.simulation.build import Chair as ChairKind
from wheelnode_fw.formats.model import MOUNTS
from wheelnode_train import derived
from wheelnode_train.corpus import MODEL_FOR, RIDES, Chair, Trial, read_index, read_trials
from wheelnode_train.split import Split, split_of

FOLDS = 3
UNCOVERED = "simulated-no-wheeling"
_UNCOVERED_PEOPLE = 60

# Simulated people are their seeds. Each split has its own million.
_FIRST_SEED: dict[Split, int] = {"train": 1_000_000, "validation": 2_000_000, "test": 3_000_000}
_GOLDEN_RATIO = (1 + 5**0.5) / 2
_DERIVED_STRAPS = {"hand-paths": 8, "arm-angles": 3, "upper-arm": 2}

_Maker = Callable[[int], simulation.Plan]


def _practice(chair: ChairKind) -> _Maker:
    return lambda seed: simulation.practice(seed, chair, 100)


def _steady(chair: ChairKind) -> _Maker:
    def make(seed: int) -> simulation.Plan:
        rng = np.random.default_rng(seed)
        speed_mps = 0.25 * (9 if chair == "manual" else 6) ** rng.random()
        surface = str(rng.choice(["linoleum", "linoleum", "carpet", "concrete", "asphalt"]))
        return simulation.steady(
            seed, speed_mps, 24 * 4 ** rng.random(), 42, chair=chair, surface=surface
        )

    return make


def _even_strokes(seed: int) -> simulation.Plan:
    """Steady strokes, as on a treadmill or in a long corridor, where recovery loops are widest."""
    rng = np.random.default_rng(seed)
    cadence_per_min = float(np.clip(52 * rng.lognormal(0, 0.35), 20, 110))
    return simulation.steady(seed, rng.uniform(0.6, 2), cadence_per_min, 25)


def _ramp(seed: int) -> simulation.Plan:
    """Braking in rhythm on the way down makes the speed ripple much as pushing up does."""
    rng = np.random.default_rng(seed)
    slope = rng.uniform(0.07, 0.11) * rng.choice([-1, 1])
    return simulation.ramp(seed, 22, slope, speed_mps=rng.uniform(0.6, 1.3))


# Each kind of plan, and about how many of every hundred are of that kind.
_EVERY_MOUNT: list[tuple[_Maker, int]] = [
    (_practice("manual"), 28),
    (_steady("manual"), 22),
    (lambda seed: simulation.day(seed, hours=0.04), 6),
    (lambda seed: simulation.vehicle_ride(seed, 100), 4),
]
_ON_CHAIR: list[tuple[_Maker, int]] = [
    (_practice("attendant"), 7),
    (_steady("attendant"), 8),
    (_practice("power"), 5),
    (_steady("power"), 6),
    (lambda seed: simulation.bout_trial(seed, durations_s=(6, 14, 25, 9)), 4),
    (simulation.manoeuvres, 2),
    (_practice("feet"), 2),
    (simulation.lift_ride, 2),
    (simulation.wheel_spun, 2),
    (lambda seed: simulation.parked(seed, 20), 2),
]
# Only the wheel model can mistake a spun wheel for wheeling, so it needs many examples of one.
_ON_WHEEL: list[tuple[_Maker, int]] = [
    *_ON_CHAIR,
    (simulation.wheel_spun, 6),
    (_ramp, 12),
    (_practice("attendant"), 8),
]
_ON_FRAME: list[tuple[_Maker, int]] = [
    *_ON_CHAIR,
    (lambda seed: simulation.vehicle_ride(seed, 100), 14),
]
_ON_WRIST: list[tuple[_Maker, int]] = [
    (_even_strokes, 70),
    (lambda seed: simulation.arm_life(seed, 120), 12),
    (simulation.rhythmic_work, 50),
    (simulation.pressure_relief, 6),
]
_ABOARD: list[_Maker] = [lambda seed: simulation.vehicle_ride(seed, 100), simulation.lift_ride]
_WITHOUT_WHEELING: dict[str, list[_Maker]] = {
    "wheel": [*_ABOARD, simulation.wheel_spun],
    "frame": _ABOARD,
    "wrist": [simulation.rhythmic_work] * 3 + [lambda seed: simulation.arm_life(seed, 120)],
}


def simulated_trial(
    plan: simulation.Plan, mount: str, split: Split = "test", rate_hz: float = 52
) -> Trial:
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
        split=split,
    )


def simulated_trials(mount: str, split: Split, count: int) -> Iterator[Trial]:
    kinds = _EVERY_MOUNT + {"wheel": _ON_WHEEL, "frame": _ON_FRAME, "wrist": _ON_WRIST}[mount]
    makers = [make for make, share in kinds for _ in range(share)]
    for index in range(count):
        # Steps of the golden ratio make even a few trials a fair mix.
        make = makers[int(index * _GOLDEN_RATIO % 1 * len(makers))]
        yield simulated_trial(make(_FIRST_SEED[split] + index), mount, split)


def uncovered_trials(mount: str, split: Split) -> list[Trial]:
    """Simulated trials with no wheeling, which a lab's corpus tends to lack. Any push is false."""
    makers = _WITHOUT_WHEELING[mount]
    seeds = range(_FIRST_SEED[split] + 500_000, _FIRST_SEED[split] + 500_000 + _UNCOVERED_PEOPLE)
    plans = (makers[seed % len(makers)](seed) for seed in seeds)
    return [replace(simulated_trial(plan, mount, split), dataset=UNCOVERED) for plan in plans]


def derived_trials(data: Path, source: str, straps: int = 1) -> Iterator[Trial]:
    """A source's trials, of all splits, repeated with `straps` different simulated watches."""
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
                split=split_of(f"derived-{source}", wrist.person, wrist.trial),
            )


def wheels_aboard(folder: Path) -> list[Trial]:
    """Frame recordings of vehicle rides, as wheel trials: a parked wheel moves with its frame."""
    frames = read_trials(folder, "frame", sets=RIDES)
    return [replace(trial, dataset="rides", place="wheel") for trial in frames]


def _has_sources_of_wrists(folder: Path) -> bool:
    return (folder / "other").is_dir()


def read_material(data: Sequence[Path], mount: str) -> list[Trial]:
    """The real and derived trials of every split."""
    trials = []
    for folder in data:
        trials += list(read_trials(folder, mount))
        if mount == "wheel":
            trials += wheels_aboard(folder)
        if mount == "wrist" and _has_sources_of_wrists(folder):
            for source, straps in _DERIVED_STRAPS.items():
                trials += derived_trials(folder, source, straps)
    if data and not trials:
        raise InputError(f"No corpus has a {mount} recording; leave that mount out.")
    return trials


def folded(trials: Sequence[Trial], fold: int) -> list[Trial]:
    """For cross-validation. People are dealt out to the folds in the order of their codes."""
    people = sorted({trial.person for trial in trials})
    left_out = set(people[fold::FOLDS])

    def split(trial: Trial) -> Split:
        if trial.person in left_out:
            return "test"
        return "validation" if trial.split == "validation" else "train"

    return [replace(trial, split=split(trial)) for trial in trials]


def require_sets(data: Sequence[Path], names: Sequence[str]) -> None:
    """Refuses unknown set names, as a misspelled set would silently stay in training."""
    sets = {row.text("set") for folder in data for row in read_index(folder)}
    if any(map(_has_sources_of_wrists, data)):
        sets |= {f"derived-{source}" for source in _DERIVED_STRAPS}
    for name in names:
        if name not in sets:
            way_out = f"give one of {', '.join(sorted(sets))}" if sets else "give a corpus"
            raise SettingError(f"There is no set {name!r} to leave out; {way_out}.")


def mounts_in(data: Sequence[Path]) -> list[str]:
    """The mounts for which any corpus has recordings, or all if there is no corpus."""
    found = {MODEL_FOR.get(row.text("mount")) for folder in data for row in read_index(folder)}
    if data and not found & set(MOUNTS):
        raise InputError("No corpus lists a wheel, frame or wrist recording; check its index.")
    return [mount for mount in MOUNTS if mount in found or not data]
