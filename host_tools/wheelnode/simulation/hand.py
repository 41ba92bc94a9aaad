"""The path of a wrist: on the rim during each grip, back between grips, and from pose to pose."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.random import Generator
from scipy.interpolate import CubicSpline, PchipInterpolator

from wheelnode.simulation.build import Side, Style
from wheelnode.simulation.plan import Grip, Plan
from wheelnode.simulation.script import LAP
from wheelnode.simulation.signals import (
    GRID_HZ,
    Floats,
    integral,
    log_uniform,
    plateau,
    smooth,
    steps,
    stream,
)

# From the optical hand paths: the wrist is above the rim, and sweeps a slightly smaller angle than
# the hand, which rolls under it.
WRIST_RADIUS_M = 0.335
_WRIST_SHARE = 0.85
_WRIST_LAG_RAD = np.radians(6)
_WIDEST_ARC_RAD = np.radians(115)
_LONGEST_RECOVERY = steps(3.4)
_LONGEST_MOVE = steps(1.2)
_CLEARANCE = steps(0.55)

# For each style: the share of the way back at each sixth of a recovery, the metres outside the
# wrist's circle there, and the recovery's usual seconds. Set by eye from one real wrist.
_WAYS: dict[Style, tuple[list[float], list[float], float]] = {
    "arc": ([0.08, 0.3, 0.6, 0.88, 1.04], [0, -0.02, -0.03, -0.02, 0], 0.55),
    "semicircular": ([0.02, 0.2, 0.52, 0.86, 1.05], [-0.035, -0.1, -0.14, -0.11, -0.04], 0.75),
    "single-loop": ([0.17, 0.42, 0.7, 0.98, 1.12], [0.12, 0.19, 0.16, 0.08, 0.03], 0.9),
    "double-loop": ([0.17, 0.25, 0.22, 0.48, 1.0], [0.17, 0.23, 0.09, -0.12, -0.06], 1.25),
}
# Gives, for any moment of a recovery, the weight of each waypoint and of its two ends.
_THROUGH_WAYPOINTS = CubicSpline(np.linspace(0, 1, 7), np.eye(7), bc_type="natural")
_ARCH = np.sin(np.linspace(0, np.pi, 7)[1:-1])
_LONG_SWING = np.array([-0.3, -0.2, 0.2, 0.8, 0.9])  # Past both ends of the push.
_QUIRK = np.array([0.1, 0.02, 0.02, 14])  # The spread of a waypoint's four values among people.


@dataclass(frozen=True)
class _Habit:
    """How one hand returns, in any style."""

    loop_size: float
    quirks: Floats  # Added to the waypoints: share of the way, outward, inward in metres, twist.
    haste: float  # Above 1, the first half of the way is the quicker.
    # The longest return, as a multiple of the usual. Given longer, the hand pauses on the way.
    slowest: float
    waits_at: float  # Where the hand pauses, as a share of the return.
    stop_s: float  # How quickly the hand stops after release, as the arm runs out of reach.
    run_up_s: float
    rim_speed_share: float  # The hand's speed as it lands, as a share of the rim's.

    @staticmethod
    def draw(rng: Generator) -> "_Habit":
        quirks = smooth(rng.normal(0, 1.5, (4, 5)), 0.8 / GRID_HZ) * _ARCH * _QUIRK[:, None]
        quirks[2] -= rng.uniform(0, 0.04) * _ARCH  # The hand clears the tyre.
        quirks[0] += rng.uniform(-0.05, 0.35) * _LONG_SWING
        return _Habit(
            loop_size=rng.uniform(0.5, 1.4),
            quirks=quirks,
            haste=rng.lognormal(0, 0.12),
            slowest=rng.uniform(1.2, 2),
            waits_at=rng.uniform(0.05, 0.6),
            stop_s=log_uniform(rng, 0.03, 0.12),
            run_up_s=rng.uniform(0.05, 0.13),
            rim_speed_share=rng.uniform(0.4, 1),
        )


def _on_rim(grip: Grip, wheel_rad: Floats) -> Floats:
    turned = (wheel_rad[grip.start : grip.end] - wheel_rad[grip.start]) * grip.follow
    turned /= max(1, np.ptp(turned) / _WIDEST_ARC_RAD)
    return np.asarray(np.radians(grip.centre_deg) + turned - turned[-1] / 2)


def _progress(count: int, usual_s: float, habit: _Habit) -> Floats:
    """Progress over a recovery of `count` steps, from 0 at release to 1 at the next grip."""
    pace = np.ones(count + 1)
    if (spare := count - steps(habit.slowest * usual_s)) > 1:
        slow = min(spare + steps(0.4), count)
        first = int(habit.waits_at * (count - slow))
        pace[first : first + slow] -= 0.97 * plateau(slow, 0.4)
    done = np.cumsum(np.append(0, pace)) / pace.sum()
    return np.asarray(habit.haste * done / (1 + (habit.haste - 1) * done))


def _recovery(
    grip: Grip, released: Floats, caught: Floats, count: int, habit: _Habit, rng: Generator
) -> Floats:
    """Between two grips: the hand's angle, metres outward and inward, and added twist."""
    shares, outward_m, usual_s = _WAYS[grip.style]
    # A hurried hand has no time for wide loops.
    size = grip.swing * min(1.15, (count / GRID_HZ / usual_s) ** 1.2)
    waypoints = np.zeros((4, 7))
    waypoints[:, 1:-1] = size * (habit.quirks + rng.normal(0, 0.15, (4, 5)) * _QUIRK[:, None])
    if grip.style == "arc":
        waypoints[:2] /= 2  # The hand keeps near the rim.
    waypoints[0, 1:] += [*shares, 1]
    waypoints[1, 1:-1] += size * habit.loop_size * np.array(outward_m)
    waypoints[0] = released[-1] + (caught[0] - released[-1]) * waypoints[0]
    path = waypoints @ _THROUGH_WAYPOINTS(_progress(count, usual_s, habit)).T

    # The hand leaves the rim at the rim's speed, and comes to it at nearly that.
    leaving, landing = path[:, 0] - path[:, 1], path[:, -2] - path[:, -1]
    leaving[0] += released[-1] - released[-2]
    landing[0] += habit.rim_speed_share * (caught[1] - caught[0])
    elapsed = np.arange(count + 2)

    def fading(fade_s: float) -> Floats:
        fade = fade_s * GRID_HZ
        return np.asarray(elapsed * np.exp(-elapsed / fade) * (1 - elapsed / elapsed[-1]) ** 1.5)

    path += np.outer(leaving, fading(habit.stop_s))
    path -= np.outer(landing, fading(habit.run_up_s)[::-1])
    return np.asarray(path[:, 1:-1])


def _run_of_grips(
    grips: list[Grip], wheel_rad: Floats, twist: Floats, habit: _Habit, rng: Generator
) -> Floats:
    """A pose for each step from the first grip to the last."""
    contacts = [_on_rim(grip, wheel_rad) for grip in grips]
    first = grips[0].start
    path = np.zeros((4, grips[-1].end - first))
    for grip, contact in zip(grips, contacts, strict=True):
        path[0, grip.start - first : grip.end - first] = contact
    for (before, after), ends in zip(pairwise(grips), pairwise(contacts), strict=True):
        way = _recovery(before, *ends, after.start - before.end, habit, rng)
        path[:, before.end - first : after.start - first] = way
    hand_rad, outward_m, inward_m, twisted_deg = path
    wrist_rad = _WRIST_SHARE * hand_rad - _WRIST_LAG_RAD
    radius_m = WRIST_RADIUS_M + outward_m
    return np.column_stack(
        [
            np.arange(first, grips[-1].end),
            radius_m * np.sin(wrist_rad),
            inward_m,
            radius_m * np.cos(wrist_rad),
            twist[0] + twist[1] * hand_rad + twisted_deg,
        ]
    )


def _runs(grips: list[Grip]) -> list[list[Grip]]:
    runs: list[list[Grip]] = []
    for grip in grips:
        if not runs or grip.start - runs[-1][-1].end > _LONGEST_RECOVERY:
            runs.append([])
        runs[-1].append(grip)
    return runs


def wrist_path(plan: Plan, side: Side) -> Floats:
    """Four rows on the grid: forward, inward and up from the hub in metres; twist in degrees."""
    rng = stream(f"{side} hand", plan.seed)
    wheel_rad = integral(plan.tyre_speed_mps(side)) / plan.build.wheel_radius_m
    twist, habit = rng.normal([55, 14], [15, 14]), _Habit.draw(rng)
    poses = plan.poses[side]
    parts = []
    for grips in _runs(plan.grips[side]):
        run = _run_of_grips(grips, wheel_rad, twist, habit, rng)
        first, last = run[0, 0], run[-1, 0]
        poses = poses[(poses[:, 0] < first - _CLEARANCE) | (poses[:, 0] > last + 2 * _CLEARANCE)]
        after = run[-1] + (run[-1] - run[-2]) * 3
        after[0] = last + 7
        resting = after[1:] if rng.random() < 0.5 else LAP
        parts += [run, [after, [last + 1.7 * _CLEARANCE, *resting]]]
    knots = np.concatenate([plan.poses[side][:1], poses, *parts])
    knots = knots[np.unique(knots[:, 0].round(), return_index=True)[1]]
    # A hand stays where it is until shortly before it is due somewhere else.
    waits = knots[:-1][np.diff(knots[:, 0]) > _LONGEST_MOVE]
    waits[:, 0] = knots[1:, 0][np.diff(knots[:, 0]) > _LONGEST_MOVE]
    waits[:, 0] -= _LONGEST_MOVE * rng.uniform(0.5, 0.9, len(waits))
    final = [max(len(plan), knots[-1, 0] + 1), *knots[-1, 1:]]
    knots = np.concatenate([knots, waits, [final]])
    knots = knots[np.argsort(knots[:, 0])]
    path = PchipInterpolator(knots[:, 0], knots[:, 1:])(np.arange(len(plan)))
    return smooth(np.ascontiguousarray(path.T, dtype=np.float32), 0.018)
