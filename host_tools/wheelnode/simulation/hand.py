"""The path of a wrist: on the rim during each grip, back between grips, and from pose to pose."""

from itertools import pairwise

import numpy as np
from numpy.random import Generator
from scipy.interpolate import PchipInterpolator

from wheelnode.simulation.build import Side
from wheelnode.simulation.plan import Grip, Plan
from wheelnode.simulation.script import LAP
from wheelnode.simulation.signals import GRID_HZ, Floats, ease, integral, smooth, steps, stream

# From the optical hand paths: the wrist rides above the rim, and as the hand rolls under it, it
# covers a little less than the hand's angle.
WRIST_RADIUS_M = 0.335
_WRIST_SHARE = 0.85
_WRIST_LAG_RAD = np.radians(6)
_WIDEST_ARC_RAD = np.radians(115)
_FOLLOW_THROUGH_S = 0.11
_LONGEST_RECOVERY = steps(2.6)
_LONGEST_MOVE = steps(1.2)
_CLEARANCE = steps(0.55)


def _on_rim(grip: Grip, wheel_rad: Floats) -> Floats:
    turned = (wheel_rad[grip.start : grip.end] - wheel_rad[grip.start]) * grip.follow
    turned /= max(1, np.ptp(turned) / _WIDEST_ARC_RAD)
    return np.asarray(np.radians(grip.centre_deg) + turned - turned[-1] / 2)


def _recovery(released: Floats, caught: Floats, count: int) -> tuple[Floats, Floats]:
    """The angles between two grips, and an arch from 0 to 1 and back over the return."""
    elapsed = np.arange(1, count + 1)
    left = elapsed[::-1]
    # With time to spare, the hand waits at the front and then returns at its own pace.
    span = min(count + 1, steps(1.1))
    done = np.clip(1 - left / span, 0, 1)
    way = (ease(done) + np.sin(np.pi * done / 2) ** 2) / 2
    fade = min(_FOLLOW_THROUGH_S * GRID_HZ, count / 3 + 0.5)
    overshoot = (released[-1] - released[-2]) * elapsed * np.exp(-elapsed / fade) * (1 - way)
    wind_up = 0.8 * (caught[1] - caught[0]) * left * np.exp(-left / fade) * way
    arch = np.sin(np.pi * done) ** 1.5
    return released[-1] + (caught[0] - released[-1]) * way + overshoot - wind_up, arch


def _run_of_grips(grips: list[Grip], wheel_rad: Floats, twist: Floats, rng: Generator) -> Floats:
    """A pose for each step from the first grip to the last."""
    contacts = [_on_rim(grip, wheel_rad) for grip in grips]
    angles, dips, free = [contacts[0]], [np.zeros_like(contacts[0])], [np.zeros_like(contacts[0])]
    for (before, after), (released, caught) in zip(
        pairwise(grips), pairwise(contacts), strict=True
    ):
        angle, arch = _recovery(released, caught, after.start - before.end)
        angles += [angle, caught]
        dips += [before.dip_m * arch, np.zeros(len(caught))]
        free += [rng.normal(1, 0.3) * arch, np.zeros(len(caught))]
    hand_rad, off_rim = np.concatenate(angles), np.concatenate(free)
    wrist_rad = _WRIST_SHARE * hand_rad - _WRIST_LAG_RAD
    radius_m = WRIST_RADIUS_M - np.concatenate(dips)
    return np.column_stack(
        [
            np.arange(grips[0].start, grips[-1].end),
            radius_m * np.sin(wrist_rad),
            -0.025 * off_rim,
            radius_m * np.cos(wrist_rad),
            twist[0] + twist[1] * hand_rad + twist[2] * off_rim,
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
    twist = rng.normal([55, 14, 0], [15, 12, 9])
    poses = plan.poses[side]
    parts = []
    for grips in _runs(plan.grips[side]):
        run = _run_of_grips(grips, wheel_rad, twist, rng)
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
    return smooth(np.ascontiguousarray(path.T, dtype=np.float32), 0.025)
