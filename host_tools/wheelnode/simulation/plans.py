"""Ready-made plans. One seed gives the same person and chair in all of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from wheelnode.simulation import living, wheeling
from wheelnode.simulation.build import Chair, Style, any_style, require_choice, require_range
from wheelnode.simulation.plan import EXERCISES, Plan
from wheelnode.simulation.script import SURFACES, Script
from wheelnode.simulation.signals import GRID_HZ, bell, log_uniform, plateau, smooth, steps
from wheelnode.simulation.vehicle import Vehicle
from wheelnode.simulation.wheeling import Effort

LONGEST_S = 24 * 3600
_TOP_SPEED_MPS = {"manual": 3.0, "attendant": 1.6, "power": 2.7, "feet": 0.7}
# Sonenblum 2012: about 90 bouts in 11 hours, with medians of 21 s and 0.43 m/s.
_BOUTS_PER_HOUR = 90 / 11
_MEDIAN_BOUT_S = 21
_MEDIAN_SPEED_MPS = 0.43
_MEDIAN_SPOT_TURN_DEG = 89  # Togni 2022.


def _require_duration(duration_s: float) -> None:
    require_range("duration in seconds", duration_s, 1, LONGEST_S)


def _spot_turn(script: Script, radius_m: float = 0) -> None:
    angle_deg = min(_MEDIAN_SPOT_TURN_DEG * script.rng.lognormal(0, 0.45), 270)
    wheeling.spot_turn(script, angle_deg * script.rng.choice([-1, 1]), radius_m)


def _daily_bout(script: Script, duration_s: float) -> None:
    """Legs of winding travel with turns on the spot between them. Long bouts go outdoors."""
    rng, end_s = script.rng, script.time_s + duration_s
    outdoors = duration_s > 100
    script.surface = rng.choice(["concrete", "asphalt"] if outdoors else ["linoleum", "carpet"])
    # Faster than the median bout, which has its starts, stops and spot turns in it.
    pace_mps = (
        1.48 * _MEDIAN_SPEED_MPS * (duration_s / _MEDIAN_BOUT_S) ** 0.1 * rng.lognormal(0, 0.2)
    )
    while (left_s := end_s - script.time_s) > 1:
        if rng.random() < 0.7:
            _spot_turn(script)
        speed_mps = float(np.clip(pace_mps * rng.lognormal(0, 0.15), 0.22, 1.6))
        speed_mps = min(speed_mps, _TOP_SPEED_MPS[script.build.chair])
        leg_s = min(max(end_s - script.time_s - 1, 1), rng.uniform(4, 30 if outdoors else 14))
        if left_s < 5 and rng.random() < 0.3:
            speed_mps = -min(speed_mps, 0.35)
        start = script.now
        wheeling.travel(script, Effort(speed_mps, rng.uniform(42, 62) + 10 * speed_mps), leg_s)
        wheeling.wind(script, start, speed_mps, straight_s=0.5)
    wheeling.stop(script)


def day(seed: int, chair: Chair = "manual", hours: float = 11) -> Plan:
    """Short, slow bouts with many turns, and a seated person's arm activities between them."""
    require_range("number of hours", hours, 0.01, LONGEST_S / 3600)
    script = Script("day", seed, chair)
    rng, total_s = script.rng, hours * 3600
    count = max(1, round(hours * _BOUTS_PER_HOUR))
    bouts_s = np.clip(_MEDIAN_BOUT_S * rng.lognormal(0, 1.04, count), 4, min(600, total_s / 3))
    pauses = rng.lognormal(0, 1.3, count + 1)
    for index, bout_s in enumerate(bouts_s):
        spare_s = total_s - script.time_s - bouts_s[index:].sum()
        living.live(script, max(6, spare_s * pauses[index] / pauses[index:].sum()))
        _daily_bout(script, bout_s)
    living.live(script, total_s - script.time_s)
    return script.finish(total_s)


def _varied_effort(script: Script) -> Effort:
    rng = script.rng
    speed_mps = log_uniform(rng, 0.2, _TOP_SPEED_MPS[script.build.chair])
    cadence = np.clip((42 + 20 * speed_mps) * rng.lognormal(0, 0.3), 20, 130)
    effort = Effort(
        speed_mps,
        float(cadence),
        style=None if rng.random() < 0.7 else any_style(rng),
        unevenness=log_uniform(rng, 0.03, 0.2),
        gain_mps=rng.uniform(0.25, 0.6) + 0.25 * speed_mps,
    )
    chance = rng.random()
    if chance < 0.08:
        return replace(effort, speed_mps=-min(speed_mps, 0.7), cadence_per_min=min(cadence, 70))
    if chance < 0.16:
        return replace(effort, speed_mps=min(speed_mps, 0.6), one_armed=True)
    if chance < 0.26:
        return replace(effort, speed_mps=min(speed_mps, 0.4), gain_mps=0.12)
    return effort


def _practice_leg(script: Script) -> None:
    rng, start, by_hand = script.rng, script.now, script.build.chair == "manual"
    effort, chance = _varied_effort(script), rng.random()
    if chance < 0.08:
        wheeling.spot_turn(script, rng.uniform(90, 400) * rng.choice([-1, 1]))
    elif chance < 0.18:
        _spot_turn(script, max(rng.uniform(-0.3, 0.55), 0) * script.build.track_m)
    elif chance < 0.28 and script.speed_mps >= 0:
        script.slope = rng.uniform(0.03, 0.1) * rng.choice([-1, 1])
        speed_mps = float(np.clip(effort.speed_mps, 0.4, 1.1))
        if by_hand and script.slope < 0:
            wheeling.brake_in_rhythm(script, speed_mps, rng.uniform(4, 10))
        else:
            wheeling.travel(script, Effort(speed_mps, rng.uniform(50, 80)), rng.uniform(4, 10))
        script.slope = 0
    elif chance < 0.42:
        wheeling.travel(script, effort, rng.uniform(0.5, 2.5))
    else:
        if by_hand and script.speed_mps > 1.3 * abs(effort.speed_mps) + 0.1:
            wheeling.change_speed(script, abs(effort.speed_mps), 0.4 + script.speed_mps / 2)
        wheeling.travel(script, effort, rng.uniform(3, 13))
        if by_hand and rng.random() < 0.4:
            wheeling.coast(script, rng.uniform(1, 6))
        if rng.random() < 0.5:
            wheeling.wind(script, start, effort.speed_mps, straight_s=2)
        elif rng.random() < 0.3:
            circling_s = (script.now - start) / GRID_HZ
            rate_dps = rng.uniform(-70, 70) * min(abs(effort.speed_mps) + 0.3, 1.5)
            wheeling.steer(script, start, rate_dps * circling_s, circling_s)
    if script.now - start > GRID_HZ and rng.random() < 0.3:
        script.add("jolt", rng.uniform(0.2, 1), int(rng.integers(start + GRID_HZ, script.now)))


def practice(seed: int, chair: Chair = "manual", duration_s: float = 120) -> Plan:
    """Dense and varied activity for training, well past the range of an ordinary day."""
    _require_duration(duration_s)
    script = Script("practice", seed, chair)
    rng = script.rng
    living.live(script, rng.uniform(0.5, 5), busy=True)
    while script.time_s < duration_s:
        script.surface = rng.choice(list(SURFACES), p=[0.25, 0.25, 0.15, 0.17, 0.12, 0.06])
        for _ in range(rng.integers(1, 4)):
            _practice_leg(script)
        if chair == "manual" and abs(script.speed_mps) < 0.6 and rng.random() < 0.4:
            wheeling.coast(script, 8)
        wheeling.stop(script)
        living.live(script, log_uniform(rng, 1.2, 22), busy=True)
    return script.finish(duration_s)


def bout_trial(
    seed: int,
    chair: Chair = "power",
    durations_s: Sequence[float] = (10, 15, 20, 25, 30, 10, 15, 20, 25, 30),
    pause_s: float = 5,
) -> Plan:
    """Bouts of given lengths, from rest to rest, with a pause before, between and after."""
    for duration_s in (*durations_s, pause_s, sum(durations_s) + len(durations_s) * pause_s):
        _require_duration(duration_s)
    script = Script("bout-trial", seed, chair)
    living.rest(script, pause_s)
    for duration_s in durations_s:
        start, end_s = script.now, script.time_s + duration_s
        speed_mps = min(script.rng.uniform(0.5, 1.3), _TOP_SPEED_MPS[chair])
        wheeling.travel(script, Effort(speed_mps), duration_s - 1)
        wheeling.wind(script, start, speed_mps, straight_s=5)
        wheeling.change_speed(script, 0, max(end_s - script.time_s, 0.4))
        living.rest(script, pause_s)
    return script.finish()


def parked(seed: int, duration_s: float = 3600) -> Plan:
    """Nothing moves, so a sensor reads gravity and its own noise."""
    _require_duration(duration_s)
    script = Script("parked", seed)
    script.wait(duration_s, restless_deg=0, sway=0)
    return script.finish()


def steady(
    seed: int,
    speed_mps: float = 1.0,
    cadence_per_min: float = 55,
    duration_s: float = 60,
    style: Style | None = None,
    *,
    chair: Chair = "manual",
    surface: str = "linoleum",
) -> Plan:
    """Straight, level travel for about `duration_s`, then a stop, with 3 s of rest at each end."""
    _require_duration(duration_s)
    require_range("speed in m/s", speed_mps, 0.1, 5)
    require_range("cadence in pushes a minute", cadence_per_min, 15, 150)
    require_choice("style", style or "arc", get_args(Style))
    require_choice("surface", surface, SURFACES)
    script = Script("steady", seed, chair)
    script.surface = surface
    living.rest(script, 3)
    effort = Effort(speed_mps, cadence_per_min, style, gain_mps=0.45 + 0.25 * speed_mps)
    wheeling.travel(script, effort, duration_s)
    wheeling.stop(script)
    living.rest(script, 3)
    return script.finish()


def ramp(
    seed: int,
    length_m: float = 10,
    slope: float = 1 / 12,
    chair: Chair = "manual",
    speed_mps: float = 0.7,
) -> Plan:
    """Level ground, a ramp, and level ground again. A negative slope goes down."""
    require_range("ramp's length in metres", length_m, 1, 500)
    require_range("slope", slope, -0.2, 0.2)
    script = Script("ramp", seed, chair)
    script.surface = "concrete"
    effort = Effort(min(speed_mps, _TOP_SPEED_MPS[chair]), 62)
    living.rest(script, 10)
    wheeling.travel(script, effort, 5)
    if chair == "manual" and slope < 0 and script.rng.random() < 0.5:
        wheeling.change_speed(script, 0.3 * effort.speed_mps, 2)  # People edge onto a descent.
    foot, foot_m = script.now, script.travelled_m
    script.slope = slope
    while script.travelled_m - foot_m < length_m:
        if chair == "manual" and slope < -0.02:
            wheeling.brake_in_rhythm(script, effort.speed_mps, 2)
        else:
            wheeling.travel(script, effort, 1 if chair == "manual" else 5)
    script.slope = 0
    wheeling.travel(script, effort, 5)
    wheeling.stop(script)
    living.rest(script, 10)
    plan = script.finish()
    # The last stroke overshoots the ramp's end, so recompute the slope from the distance.
    along_m = np.cumsum(plan["speed_mps"], dtype=float) / GRID_HZ
    along_m -= along_m[foot]
    wheelbase_m = 0.4
    on_ramp = np.minimum(along_m, length_m - along_m) / wheelbase_m + 0.5
    plan["slope"][:] = smooth(slope * np.clip(on_ramp, 0, 1), 0.05)
    return plan


def manoeuvres(seed: int, chair: Chair = "power") -> Plan:
    """Three rounds of starting, cruising, turning each way, stopping and spot turns each way."""
    script = Script("manoeuvres", seed, chair)
    rng = script.rng
    living.rest(script, 4)
    for _ in range(3):
        effort = Effort(min(rng.uniform(0.7, 1.4), _TOP_SPEED_MPS[chair]))
        wheeling.travel(script, effort, rng.uniform(6, 9))
        for direction in rng.permutation([-1, 1]):
            start = script.now
            wheeling.travel(script, effort, rng.uniform(7, 9))
            wheeling.steer(script, start, direction * rng.uniform(80, 140), rng.uniform(3, 4))
        wheeling.stop(script)
        for direction in rng.permutation([-1, 1]):
            living.rest(script, rng.uniform(3, 5))
            wheeling.spot_turn(script, direction * rng.uniform(90, 200))
        living.rest(script, 4)
    return script.finish()


def vehicle_ride(seed: int, duration_s: float = 300) -> Plan:
    """The chair is tied down in a car, bus or train that goes from stop to stop."""
    _require_duration(duration_s)
    script = Script("vehicle-ride", seed)
    vehicle = Vehicle.draw(script.rng)
    while script.time_s < duration_s:
        living.rest(script, script.rng.uniform(3, 15))
        living.live(script, vehicle.drive(script))
    return script.finish(duration_s)


def wheel_spun(seed: int) -> Plan:
    """The wheels are off the ground. Three times they are flicked and left to run down."""
    script = Script("wheel-spun", seed)
    rng = script.rng
    for _ in range(3):
        living.rest(script, rng.uniform(3, 6))
        spin_s = rng.uniform(15, 40)
        left = np.linspace(1, 0, steps(spin_s))
        flick = np.minimum(
            1, np.cumsum(np.pad(bell(steps(0.3)), (0, len(left) - steps(0.3)))) / GRID_HZ
        )
        script.add("free_spin_mps", rng.uniform(1, 3) * rng.choice([-1, 1]) * flick * left**1.3)
        script.add("jolt", 0.15)
        living.rest(script, spin_s)
    living.rest(script, 3)
    return script.finish()


def lift_ride(seed: int, rise_m: float = 12) -> Plan:
    """Wheels into a lift, turns round, rides it and wheels out. A negative rise goes down."""
    require_range("size of the rise in metres", abs(rise_m), 2, 300)
    script = Script("lift-ride", seed)
    living.rest(script, 10)
    wheeling.travel(script, Effort(0.5), 6)
    wheeling.spot_turn(script, 180)
    living.rest(script, 5)
    ride_s = 2 + abs(rise_m) / script.rng.uniform(0.8, 1.6)
    shape = plateau(steps(ride_s), 2.5)
    script.add("carrier_climb_mps", rise_m * shape * GRID_HZ / shape.sum())
    living.rest(script, ride_s + 4)
    wheeling.travel(script, Effort(0.5), 8)
    wheeling.stop(script)
    living.rest(script, 10)
    return script.finish()


def pressure_relief(seed: int) -> Plan:
    """One session: each exercise once, and up to two again, with the arms moving in between."""
    script = Script("pressure-relief", seed)
    rng = script.rng
    exercises = [*EXERCISES[1:], *rng.choice(EXERCISES[1:], rng.integers(3))]
    living.gesture(script, 3)
    for exercise in rng.permutation(exercises):
        living.settle(script, rng.uniform(2, 4))
        living.relieve(script, exercise, rng.uniform(6, 25 if exercise == "lift" else 60))
    living.settle(script, 2)
    living.gesture(script, 3)
    return script.finish()


def arm_life(seed: int, duration_s: float = 300) -> Plan:
    """Busy arms in a parked chair. In plans of 2 min or more, the watch is off for a tenth."""
    _require_duration(duration_s)
    script = Script("arm-life", seed)
    if duration_s >= 120:
        living.live(script, duration_s * script.rng.uniform(0.2, 0.7), busy=True)
        living.leave_watch(script, duration_s / 10)
    living.live(script, duration_s - script.time_s, busy=True)
    return script.finish(duration_s)


def rhythmic_work(seed: int) -> Plan:
    """Arms that clap, knock and work out in a parked chair, which is most like pushing."""
    script = Script("rhythmic-work", seed)
    for activity in (living.strike, living.work_out, living.strike, living.strike):
        activity(script, script.rng.uniform(6, 12))
    return script.finish()
