"""Computes what a watch senses from the position of the wrist."""

import numpy as np
from numpy.random import Generator
from scipy import signal

from wheelnode.simulation.build import OUTWARD, Arm, Side
from wheelnode.simulation.chair import seat, shaken
from wheelnode.simulation.hand import wrist_path
from wheelnode.simulation.kinematics import Body, X, Y, Z, unit
from wheelnode.simulation.plan import Plan
from wheelnode.simulation.signals import (
    GRAVITY_MPS2,
    GRID_HZ,
    Floats,
    log_uniform,
    noise,
    ring,
    smooth,
    stream,
)

_WRIST_SHAKE = (0.3, 0.3, 0.3, 35, 15, 15)
_KNOCK_MPS2 = 5.0
_KNOCK_DPS = 35.0


def forearm_direction(arm: Arm, wrist_m: Floats) -> Floats:
    """The unit vector from elbow to wrist, in the axes of `wrist_m`: forward, inward and up."""
    shoulder = [[arm.shoulder_forward_m], [arm.shoulder_inward_m], [arm.shoulder_up_m]]
    line = wrist_m - np.array(shoulder, np.float32)
    # The trunk leans in before the elbow locks, so the shoulder is never a full arm away.
    full_m = arm.upper_m + arm.forearm_m
    distance_m = np.maximum(np.linalg.norm(line, axis=0), 0.15)
    span_m = distance_m / (1 + (distance_m / (0.98 * full_m)) ** 12) ** (1 / 12)
    cos = (span_m**2 + arm.forearm_m**2 - arm.upper_m**2) / (2 * span_m * arm.forearm_m)
    along = unit(line)
    # The elbow hangs behind a low hand and below a high one, and flares outward.
    bend = np.array([along[Z], np.full_like(cos, -arm.elbow_flare), -along[X]])
    bend = unit(bend - along * (bend * along).sum(axis=0))
    return np.asarray(along * cos - bend * np.sqrt(1 - np.minimum(cos**2, 1)))


def forearm_angles(direction: Floats, twist_rad: Floats) -> Floats:
    """The turns about y, z and x, in that order, that lay x along the forearm."""
    pitch = np.unwrap(np.arctan2(-direction[Z], direction[X]))
    return np.array([pitch, np.arcsin(np.clip(direction[Y], -1, 1)), twist_rad], np.float32)


def forearm(base: Body, wrist_m: Floats, angles_rad: Floats) -> Body:
    """The wrist, given its place and its forearm's angles in the axes of `base`."""
    pitch, sideways, twist = angles_rad
    return base.moved(wrist_m).turned(Y, pitch).turned(Z, sideways).turned(X, twist)


def strapped(wrist: Body, knocks: Floats, rng: Generator) -> Body:
    """A watch on a forearm that lies along x, with the hand's knocks and an elastic strap."""
    watch = wrist.turned(X, rng.normal(0, 0.5)).moved(
        np.array([-rng.uniform(0.01, 0.06), 0, 0.025])
    )
    rung = ring(knocks, rng.uniform(9, 18), rng.uniform(0.03, 0.07))
    force = watch.force_mps2 + np.outer(rng.normal(0, _KNOCK_MPS2, 3).astype(np.float32), rung)
    rate = watch.rate_radps + np.outer(
        np.radians(rng.normal(0, _KNOCK_DPS, 3) * [1.5, 1, 1]).astype(np.float32), rung
    )
    # The watch is a damped mass on its strap: a sideways force rolls it, a lengthwise one tips it.
    slack_rad_per_g = np.radians(log_uniform(rng, 0.3, 4))
    natural = 2 * np.pi * rng.uniform(6, 12)
    spring = signal.bilinear(
        [natural**2], [1, 2 * rng.uniform(0.15, 0.4) * natural, natural**2], GRID_HZ
    )
    load_g = force[:2] / GRAVITY_MPS2
    slip = slack_rad_per_g * signal.lfilter(*spring, load_g - load_g[:, :1] + 1e-9).astype(
        np.float32
    )
    return Body(force, rate).turned(X, slip[Y]).turned(Y, -0.4 * slip[X])


def on_wrist(plan: Plan, side: Side, rng: Generator) -> Body:
    count, outward = len(plan), OUTWARD[side]
    path = wrist_path(plan, side)
    direction = forearm_direction(plan.build.arm, path[:3])
    direction[Y] *= -outward
    angles = forearm_angles(direction, np.radians(path[3]) * -outward)
    place_m = path[:3]
    place_m[Y] = outward * (0.3 - place_m[Y])

    # No arm follows its plan exactly: it wanders, more so while it pushes, and it trembles.
    person = stream(f"{side} arm", plan.seed)
    wander_rad = np.radians(smooth(plan["restless_deg"] + 1.2 * (plan["style"] > 0), 0.1))
    trembling = np.flatnonzero(plan["tremor_deg"])
    for axis, share in enumerate((0.6, 0.6, 1.3)):
        wander = wander_rad * noise(person, count, 0.2, 2.2)
        wander[trembling] += np.radians(plan["tremor_deg"][trembling]) * noise(
            person, len(trembling), 5, 11
        )
        angles[axis] += share * wander
        place_m[2 - axis] += 0.08 * wander
    unworn = plan["unworn"] > 0
    if unworn.any():
        angles *= np.maximum(0, 1 - 2 * smooth(plan["unworn"], 0.4))

    wrist = shaken(forearm(seat(plan), place_m, angles), plan, rng, _WRIST_SHAKE, top_hz=14)
    watch = strapped(wrist, plan.knocks(side), rng)
    if unworn.any():
        lying = unit(watch.force_mps2[:, unworn].mean(axis=1, keepdims=True))
        watch.force_mps2[:, unworn] = GRAVITY_MPS2 * lying
        watch.rate_radps[:, unworn] = 0
    return watch
