"""What the arms and trunk do while the chair stands still."""

from collections.abc import Callable

import numpy as np

from wheelnode.simulation.build import SIDES, Side
from wheelnode.simulation.plan import EXERCISES
from wheelnode.simulation.script import LAP, Script
from wheelnode.simulation.signals import (
    GRID_HZ,
    Floats,
    ease,
    log_uniform,
    plateau,
    progress,
    steps,
)

# Poses of the wrist: forward, inward and up from the hub in metres, and twist in degrees.
_ARMREST = (0.22, 0.03, 0.45, 10.0)
_TABLE = (0.36, 0.14, 0.5, 0.0)
_MOUTH = (0.17, 0.2, 0.78, 85.0)
_CHEST = (0.29, 0.13, 0.58, 60.0)
_TYRE = (0.03, 0.0, 0.36, 50.0)
_RESTS = (LAP, LAP, _ARMREST, _TABLE, _TYRE)
# The spread of each of a pose's values, relative to the forward one.
_SPREAD = np.array([1, 0.7, 1, 350])
_RELIEF_POSES = {
    "forward": (0.45, 0.13, 0.16, 20.0),
    "side": (0.06, -0.12, 0.2, 70.0),
    "lift": (0.05, 0.02, 0.27, 45.0),
}

Pose = tuple[float, float, float, float]


def _near(script: Script, pose: Pose, spread_m: float, count: int = 1) -> Floats:
    return np.asarray(pose + script.rng.normal(0, spread_m, (count, 4)) * _SPREAD)


def _hands(script: Script) -> list[Side]:
    """Mostly the strong hand, often both, sometimes the other."""
    chance = script.rng.random()
    if chance < 0.4:
        return list(SIDES)
    return [side for side in SIDES if (side == script.build.strong_side) == (chance < 0.85)]


def _beats(script: Script, duration_s: float, low_s: float, high_s: float) -> Floats:
    """Irregular times within an activity, starting late enough for the hand to get there."""
    times_s = 0.8 + np.cumsum(script.rng.uniform(low_s, high_s, int(duration_s / low_s) + 1))
    return times_s[times_s < duration_s]


def rest(script: Script, duration_s: float) -> None:
    if duration_s > 1.5:
        for side in SIDES:
            script.pose(side, 1.2, _near(script, _RESTS[script.rng.integers(len(_RESTS))], 0.025))
    script.wait(duration_s, log_uniform(script.rng, 0.05, 1), log_uniform(script.rng, 0.003, 0.04))


def eat(script: Script, duration_s: float) -> None:
    for side in _hands(script):
        times_s = _beats(script, duration_s, 0.9, 3.5)
        poses = _near(script, _TABLE, 0.035, len(times_s))
        poses[2::3] = _near(script, _MOUTH, 0.02, len(poses[2::3]))
        script.pose(side, times_s, poses)
    script.wait(duration_s, 2.0, 0.08)


def reach(script: Script, duration_s: float) -> None:
    for side in _hands(script):
        times_s = _beats(script, duration_s, 0.7, 2.5)
        poses = script.rng.uniform(
            [0.15, -0.2, 0.2, -20], [0.55, 0.22, 0.95, 110], (len(times_s), 4)
        )
        poses[1::2] = _near(script, LAP, 0.04, len(poses[1::2]))
        script.pose(side, times_s, poses)
    script.wait(duration_s, 1.5, 0.35)


def type_keys(script: Script, duration_s: float) -> None:
    for side in SIDES:
        times_s = _beats(script, duration_s, 0.1, 0.5)
        script.pose(side, times_s, _near(script, _TABLE, 0.004, len(times_s)))
    script.wait(duration_s, 0.6, 0.02)


def gesture(script: Script, duration_s: float) -> None:
    for side in _hands(script):
        times_s = _beats(script, duration_s, 0.3, 1.1)
        script.pose(
            side, times_s, _near(script, _CHEST, script.rng.uniform(0.02, 0.08), len(times_s))
        )
    script.wait(duration_s, 2.0, 0.1)


def _oscillate(script: Script, duration_s: float, about: Pose, hz: float, size_m: float) -> None:
    rng = script.rng
    times_s = np.arange(1, duration_s, 2 / GRID_HZ)
    if len(times_s) < 2:
        return
    knots_s = np.arange(0, duration_s + 1)
    phase = np.cumsum(np.interp(times_s, knots_s, rng.normal(hz, 0.1 * hz, len(knots_s))))
    phase *= 4 * np.pi / GRID_HZ
    size = np.interp(times_s, knots_s, size_m * rng.uniform(0.6, 1.2, len(knots_s)))
    size *= plateau(len(times_s), 0.2)
    for side in _hands(script):
        along, across = rng.normal(0, 0.6, (2, 4)) * [1, 0.8, 0.6, 150]
        swing = np.outer(np.sin(phase), along) + rng.uniform(0, 0.7) * np.outer(
            np.cos(phase), across
        )
        script.pose(side, times_s, _near(script, about, 0.03) + size[:, None] * swing)


def scrub(script: Script, duration_s: float) -> None:
    """Wiping, stirring or brushing: as rhythmic as pushing, with smaller strokes when faster."""
    hz = log_uniform(script.rng, 0.7, 4.5)
    about = _MOUTH if hz > 3 else _TABLE
    _oscillate(script, duration_s, about, hz, script.rng.uniform(0.05, 0.14) / max(hz, 1) ** 1.4)
    script.wait(duration_s, 1.5, 0.15)


def strike(script: Script, duration_s: float) -> None:
    """Clapping, chopping or knocking: the hand repeatedly stops short, as it does after a push."""
    rng = script.rng
    beat_s, busy = log_uniform(rng, 0.25, 1.4), rng.uniform(0.4, 1)
    beats_s = _beats(script, duration_s, 0.9 * beat_s, 1.1 * beat_s)
    if len(beats_s) > 1:
        times_s = np.arange(beats_s[0], beats_s[-1], 1 / GRID_HZ)
        beat, within = np.divmod(np.interp(times_s, beats_s, np.arange(len(beats_s))), 1)
        done = np.clip(1 - (1 - within) / busy, 0, 1) ** rng.uniform(1, 2.5)
        away_m = log_uniform(rng, 0.04, 0.35) * beat_s * busy * rng.lognormal(0, 0.2, len(beats_s))
        for side in SIDES:
            way = rng.normal([0, -0.4, 0.3, 0], [0.4, 0.6, 0.5, 100])
            swing = np.outer(away_m[beat.astype(int)] * np.sin(np.pi * done), way)
            script.pose(side, times_s, _near(script, _CHEST, 0.08) + swing)
    script.wait(duration_s, 1.5, 0.15)


def work_out(script: Script, duration_s: float) -> None:
    """Rowing, cranking or pulling on a band: as slow and wide as pushing, and smooth."""
    hz = log_uniform(script.rng, 0.25, 1.3)
    _oscillate(script, duration_s, _TABLE, hz, script.rng.uniform(0.1, 0.22))
    script.wait(duration_s, 2.5, 0.6)


def spasm(script: Script, duration_s: float) -> None:
    """A burst of clonus, which shakes the chair too."""
    shaking_s = min(duration_s, script.rng.uniform(2.5, 7))
    hz = script.rng.uniform(4, 7)
    _oscillate(script, shaking_s, LAP, hz, script.rng.uniform(0.003, 0.012))
    count = steps(shaking_s)
    beat = np.sin(2 * np.pi * hz * shaking_s * progress(count)) * plateau(count, 0.4)
    script.add("speed_mps", script.rng.uniform(0.002, 0.012) * beat)
    script.wait(shaking_s, 2.0, 0.3)
    rest(script, duration_s - shaking_s)


def transfer(script: Script, duration_s: float) -> None:
    """Hands planted, the body heaved across in a few goes, each landing with a bump."""
    times_s = _beats(script, duration_s, 1.2, 3)
    for side in SIDES:
        script.pose(side, times_s, _near(script, (0.15, -0.05, 0.3, 30), 0.07, len(times_s)))
    for time_s in times_s:
        script.add("jolt", script.rng.uniform(0.05, 0.4), script.now + steps(time_s))
    script.wait(duration_s, 4.0, 1.0)


def lean(script: Script, duration_s: float) -> None:
    """Bending far forward and back, which rocks an unbraked chair to and fro."""
    times_s = _beats(script, duration_s, 0.9, 2.2)
    for side in SIDES:
        poses = _near(script, LAP, 0.03, len(times_s))
        poses[::2] = _near(script, _RELIEF_POSES["forward"], 0.05, len(poses[::2]))
        script.pose(side, times_s, poses)
    script.wait(duration_s, 2.0, script.rng.uniform(0.5, 1.8))


def leave_watch(script: Script, duration_s: float) -> None:
    """The watch is taken off, lies on a table, and is put on again."""
    gesture(script, 3)
    start = script.now
    script.wait(duration_s)
    script.fill("unworn", 1, start)
    gesture(script, 3)


# Each activity, its share of quiet and of busy time, and the longest it goes on in seconds.
_ACTIVITIES: list[tuple[Callable[[Script, float], None], float, float, float]] = [
    (rest, 0.5, 0.14, 120),
    (type_keys, 0.14, 0.08, 120),
    (gesture, 0.12, 0.16, 30),
    (eat, 0.07, 0.12, 90),
    (reach, 0.1, 0.16, 15),
    (scrub, 0.035, 0.17, 25),
    (lean, 0.02, 0.07, 10),
    (spasm, 0.01, 0.05, 10),
    (transfer, 0.005, 0.05, 12),
]


def live(script: Script, duration_s: float, busy: bool = False) -> None:
    """Fills a pause with activities. A busy one changes often and seldom rests."""
    end_s = script.time_s + duration_s
    shares = [row[2] if busy else row[1] for row in _ACTIVITIES]
    while (left_s := end_s - script.time_s) > 3:
        activity, _, _, longest_s = _ACTIVITIES[script.rng.choice(len(shares), p=shares)]
        activity(
            script, min(left_s, script.rng.uniform(3, min(longest_s, 14) if busy else longest_s))
        )
    if left_s > 0:
        rest(script, left_s)


def relieve(script: Script, exercise: str, hold_s: float) -> None:
    """Moves into one pressure-relief position, holds it with some tremor, and moves back."""
    rng, start = script.rng, script.now
    far_side = SIDES[rng.integers(2)]
    into_s, back_s = rng.uniform(1.5, 3, 2)
    for side in SIDES:
        braced = exercise == "side" and side == far_side
        held = _near(script, _ARMREST if braced else _RELIEF_POSES[exercise], 0.02)
        for begin_s, length_s, origin, target in [
            (0.0, into_s, np.array([LAP]), held),
            (into_s + hold_s, back_s, held, np.array([LAP])),
        ]:
            done = np.linspace(0, 1, 9)
            path = origin + ease(done)[:, None] * (target - origin)
            path[:, 2] += 0.07 * np.sin(np.pi * done) ** 2  # The hand lifts clear on its way.
            script.pose(side, begin_s + length_s * done, path)
    script.wait(into_s, 3.0, 0.8)
    held_from = script.now
    script.wait(hold_s, 0.15, 0.03)
    script.fill("hold", 1, held_from)
    strain = 2 if exercise == "lift" else 1
    script.fill("tremor_deg", strain * log_uniform(rng, 0.015, 0.1), held_from)
    script.wait(back_s, 3.0, 0.8)
    script.fill("exercise", EXERCISES.index(exercise), start)


def settle(script: Script, duration_s: float) -> None:
    """Small movements about the lap, as between two exercises."""
    for side in SIDES:
        times_s = _beats(script, duration_s - 0.4, 0.35, 0.7) - 0.5
        script.pose(side, times_s, _near(script, LAP, 0.03, len(times_s)))
    script.wait(duration_s, 3.0, 0.3)
