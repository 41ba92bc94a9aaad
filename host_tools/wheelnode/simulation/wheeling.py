"""The ways a chair moves: pushed by hand, by foot, by an attendant or by motors."""

from dataclasses import dataclass

import numpy as np

from wheelnode.simulation.build import OUTWARD, SIDES, Style
from wheelnode.simulation.plan import STYLES, Grip
from wheelnode.simulation.script import SURFACES, Script
from wheelnode.simulation.signals import (
    GRAVITY_MPS2,
    GRID_HZ,
    Floats,
    bell,
    ease,
    integral,
    log_uniform,
    noise,
    plateau,
    progress,
    steps,
)

_SHORTEST_CONTACT_S = 0.14
_SHORTEST_RECOVERY_S = 0.14
_SHORTEST_CYCLE_S = 0.38
_LONGEST_CONTACT_SHARE = 0.58  # Of a cycle.
_LONGEST_CONTACT_S = 1.5
# In the one real ramp recording, contact lasts two thirds of a cycle, and the force is even.
_STEEP_SLOPE = 0.07
_CLIMBING_CONTACT_SHARE = 0.7


@dataclass(frozen=True)
class Effort:
    """How a stretch is pushed."""

    speed_mps: float  # Negative to reverse.
    cadence_per_min: float = 55
    style: Style | None = None  # The person's habit if absent.
    unevenness: float = 0.07  # The spread of timing and strength from stroke to stroke.
    gain_mps: float = 0.55  # The most that one stroke can add to the speed.
    one_armed: bool = False


def _drag_mps2(script: Script) -> float:
    rolling = script.build.drag_mps2 * SURFACES[script.surface][1]
    return rolling * (1 + 0.15 * script.speed_mps**2) + GRAVITY_MPS2 * script.slope


def _grip(
    script: Script,
    count: int,
    knock: float,
    *,
    style: Style = "arc",
    swing: float = 0.0,
    follow: float = 1.0,
    one_armed: bool = False,
) -> None:
    rng, build = script.rng, script.build
    for side in [build.strong_side] if one_armed else SIDES:
        centre_deg = build.push_centre_deg + rng.normal(0, 3)
        force = build.knock * knock * rng.lognormal(0, 0.35)
        grip = Grip(script.now, script.now + count, centre_deg, style, swing, force, follow)
        grips = script.grips[side]
        if grips and script.now - grips[-1].end < steps(_SHORTEST_RECOVERY_S):
            # The hand left its last grip early, to be here in time.
            last = grips.pop()._replace(end=script.now - steps(0.35))
            if last.end - last.start > 2:
                grips.append(last)
        grips.append(grip)


def _swing_body(script: Script, contact: int, cycle: int, speed_mps: float, vigour: float) -> None:
    """The chair lags as the body is thrown forward and leaps as it stops, for no net distance."""
    rng = script.rng
    span = min(cycle, steps(rng.uniform(0.6, 1.2)))
    lag_and_leap = -np.sin(2 * np.pi * progress(span)) * np.sin(np.pi * progress(span)) / 0.77
    size_mps = script.build.surge * speed_mps * rng.lognormal(0, 0.25)
    start = max(0, script.now + contact - steps(0.05) - span // 2)
    script.add("speed_mps", size_mps * lag_and_leap, start)
    # The body goes forward from just before the grip, and back through most of the recovery. So a
    # real chair is slowest early in the push, and holds its speed well after it.
    early = min(steps(rng.uniform(0.05, 0.25)), (cycle - contact) // 3, script.now)
    lunge = np.concatenate([-bell(early + contact, 0.45), bell(cycle - contact - early)])
    harmonics = np.exp(2j * np.pi * np.outer([2, 3, 4], progress(cycle)))
    habit_mps = (script.build.habit_mps @ harmonics).real * plateau(cycle, 0.1)
    lunge_m = script.build.lunge_m * min(contact / GRID_HZ / 0.45, 1) * rng.lognormal(0, 0.2)
    script.add("speed_mps", (lunge_m * lunge + habit_mps) * np.tanh(speed_mps), script.now - early)
    shove = -min(vigour, 2) * min(1, 2 * abs(speed_mps))
    script.add("shove", 0.6 * shove * rng.lognormal(0, 0.3))
    script.add("shove", shove * rng.lognormal(0, 0.4), script.now + contact * 3 // 4)


def stroke(script: Script, effort: Effort) -> None:
    """One push and the recovery after it. The push is sized to bring the chair to its speed."""
    rng, build, start = script.rng, script.build, script.now
    direction, before = np.sign(effort.speed_mps), abs(script.speed_mps)
    cycle_s = max(
        _SHORTEST_CYCLE_S, 60 / effort.cadence_per_min * rng.lognormal(0, effort.unevenness)
    )
    wanted = abs(effort.speed_mps) * rng.lognormal(0, 0.5 * effort.unevenness)
    # Nobody lets the chair roll back between strokes.
    drag = min(max(_drag_mps2(script), 0.03), 1.6 * wanted / cycle_s)
    lost = drag * cycle_s
    gain = np.clip(wanted - 0.28 * lost - before, -0.4 * lost, effort.gain_mps / (1 + 0.4 * before))
    impulse = (gain + lost) * rng.lognormal(0, 1.5 * effort.unevenness)
    arc_m = np.radians(build.push_arc_deg * rng.lognormal(0, 0.08)) * build.wheel_radius_m
    climbing = np.clip(script.slope / _STEEP_SLOPE, 0, 1) * build.climbing_effort
    arc_m *= 1 + 0.6 * climbing
    # From rest the hand can stay on the rim for twice as long, and the next stroke waits.
    share = np.interp(climbing, [0, 1], [_LONGEST_CONTACT_SHARE, _CLIMBING_CONTACT_SHARE])
    longest_s = share * cycle_s
    starting_s = rng.uniform(0, 1.3) * longest_s * max(1 - before / wanted, 0) ** 2
    contact_s = min(arc_m / (before + 0.35 * impulse), longest_s + starting_s, _LONGEST_CONTACT_S)
    count = steps(cycle_s + max(contact_s - longest_s, 0))
    contact = steps(max(contact_s, _SHORTEST_CONTACT_S))

    force = np.zeros(count)
    force[:contact] = bell(contact, np.clip(rng.normal(build.peak_force_at, 0.05), 0.35, 0.8))
    even = plateau(contact, 0.15) + 0.01
    force[:contact] += 0.75 * climbing * (even * GRID_HZ / even.sum() - force[:contact])
    # The trunk swings forward in the push, and hands that momentum back just after it.
    handed_back = np.zeros(count)
    swing = min(contact + steps(build.trunk_lag_s), count) - contact // 2
    handed_back[contact // 2 :][:swing] = bell(swing)
    # The trunk stores limited momentum, so it takes a smaller share of a hard stroke.
    in_trunk = build.trunk_swing * (1 - climbing) / (1 + 2 * max(impulse - 0.2, 0))
    thrust = impulse * ((1 - in_trunk) * force + in_trunk * handed_back)
    if count > contact:  # Uphill, the body is thrown forward for the next grip.
        recovery = np.concatenate([np.zeros(contact), bell(count - contact)])
        thrust += 0.15 * climbing * impulse * (force - recovery)
    held = np.minimum(1, (np.arange(count) + 1) / contact) if before < 0.05 else 1
    speed = np.maximum(before + integral(thrust - drag * held), 0)

    style = effort.style or build.style
    reach = min(1, 0.35 + (before + impulse / 2) * contact_s / arc_m)
    loops = reach * rng.uniform(0.85, 1.15)
    vigour = 0.35 + 0.5 * before + 0.5 * impulse
    _grip(script, contact, vigour, style=style, swing=loops, one_armed=effort.one_armed)
    script.add("push", 1, start + int(force.argmax()))
    _swing_body(script, contact, count, direction * before, vigour)
    jolt_g = 0.07 * build.rattle * build.knock * vigour * rng.lognormal(0, 0.6)
    script.add("jolt", jolt_g, start + contact * 2 // 3)
    script.add("stroke", 1.5 * (integral(force) - progress(count)))
    # The stronger arm veers the chair, which comes back on course during the recovery.
    veer = 10 * OUTWARD[build.strong_side] if effort.one_armed else 0
    veer_deg = impulse * (rng.normal(0, 25 * effort.unevenness) - veer)
    script.add("yaw_dps", veer_deg * (force - bell(count)))
    script.roll(direction * speed)
    script.fill("style", STYLES.index(style), start)
    script.fill("sway", min(0.6, 0.25 * vigour), start)
    script.fill("unscored", direction < 0, start)
    script.fill("one_armed", effort.one_armed, start)


def coast(script: Script, duration_s: float) -> None:
    """Rolls freely, for less than `duration_s` if the chair stops first."""
    elapsed_s = np.arange(1, steps(duration_s) + 1) / GRID_HZ
    speed = np.maximum(abs(script.speed_mps) - _drag_mps2(script) * elapsed_s, 0)
    script.roll(np.sign(script.speed_mps) * speed[: np.count_nonzero(speed) + 1])


def change_speed(script: Script, speed_mps: float, duration_s: float, onset_s: float = 0.3) -> None:
    """Brakes by hand, or in a chair not pushed by hand, speeds up or slows down."""
    count, change = steps(duration_s), speed_mps - script.speed_mps
    if script.build.chair == "manual":
        arc_m = abs(script.speed_mps + speed_mps) / 2 * duration_s
        _grip(script, count, 0.3 + 0.3 * abs(change), follow=0.15 / max(arc_m, 0.15))
    done = np.cumsum(plateau(count, onset_s) + 0.05)
    script.roll(speed_mps - change * (1 - done / done[-1]))


def stop(script: Script) -> None:
    if speed := abs(script.speed_mps):
        change_speed(script, 0, 0.3 + speed / script.rng.uniform(0.5, 1.4))
        script.add("shove", 0.4 * min(speed, 1))


def brake_in_rhythm(script: Script, speed_mps: float, duration_s: float) -> None:
    """Going downhill, the hands catch the rims and let go in turn. None of it is a push."""
    rng, start = script.rng, script.now
    (free_s, grip_s), spread = rng.uniform(0.35, 0.7, 2), rng.uniform(0.04, 0.2)
    pull_mps2, reach_m = max(-_drag_mps2(script), 0.1), rng.uniform(0, 0.025)
    while script.now < start + steps(duration_s):
        short_mps = max(0.75 * speed_mps - script.speed_mps, 0)
        rolling_s = min(free_s * rng.lognormal(0, spread), speed_mps / pull_mps2)
        count = steps(rolling_s + min(0.7 * short_mps / pull_mps2, 1.5))
        # As the arms go back for the next grip, the chair leaps ahead of them.
        script.add("speed_mps", reach_m * rng.lognormal(0, 0.2) * bell(count + steps(0.15), 0.4))
        script.add("shove", 0.4 * rng.lognormal(0, 0.4))
        script.roll(script.speed_mps + pull_mps2 * np.arange(1, count + 1) / GRID_HZ)
        slowed = min(speed_mps * rng.normal(0.85, 0.3 * spread), script.speed_mps - 0.02)
        change_speed(script, max(slowed, 0), grip_s * rng.lognormal(0, spread), 0.3 * grip_s)
    count = script.now - start
    script.add("speed_mps", rng.uniform(0, 0.01) * noise(rng, count, 2, 6), start)


def _cruise(script: Script, speed_mps: float, duration_s: float) -> None:
    """Steady travel in a chair that is not pushed by hand."""
    rng, chair, count = script.rng, script.build.chair, steps(duration_s)
    wander = {"power": 0.015, "attendant": 0.05, "feet": 0.1}[chair] * noise(rng, count, 0.05, 0.4)
    ripple = np.zeros(count)
    yaw_dps = 0.8 * noise(rng, count, 0.1, 0.8)
    if chair != "power":
        walking = chair == "attendant"
        step_hz = 1.25 + 0.5 * abs(speed_mps) if walking else 0.7 + abs(speed_mps)
        step_hz *= rng.uniform(0.9, 1.1)
        phase = 2 * np.pi * integral(step_hz * (1 + 0.04 * noise(rng, count, 0.1, 0.6)))
        depth = log_uniform(rng, 0.01, 0.07) if walking else rng.uniform(0.15, 0.4)
        ripple = depth * (np.sin(phase) + 0.25 * np.sin(2 * phase + rng.uniform(0, 6.3)))
        yaw_dps = yaw_dps + rng.uniform(0.7, 3) * np.sin(phase / 2)
    fade = plateau(count, 0.5)
    script.add("yaw_dps", yaw_dps * fade)
    script.roll(speed_mps * (1 + (wander + ripple) * fade))


def travel(script: Script, effort: Effort, duration_s: float) -> None:
    """Gets up to speed and keeps it for about this long, in whatever way this chair moves."""
    start, end = script.now, script.now + steps(duration_s)
    if script.speed_mps * effort.speed_mps < 0:
        stop(script)
    if script.build.chair == "manual":
        while script.now == start or script.now < end - steps(30 / effort.cadence_per_min):
            stroke(script, effort)
        return
    change_s = 0.3 + abs(effort.speed_mps - script.speed_mps) / script.rng.uniform(0.5, 1.1)
    change_speed(script, effort.speed_mps, change_s)
    if end - script.now > 1:
        _cruise(script, effort.speed_mps, (end - script.now) / GRID_HZ)
    script.fill("restless_deg", 0.5, start)
    script.fill("sway", script.rng.uniform(0, 0.3), start)


def steer(script: Script, start: int, angle_deg: float, duration_s: float) -> None:
    """Adds a turn, left positive, to travel that is already in the script."""
    shape = plateau(steps(duration_s), script.rng.uniform(0.7, 1.4))
    script.add("yaw_dps", angle_deg * shape * GRID_HZ / shape.sum(), start)


def wind(script: Script, start: int, speed_mps: float, straight_s: float) -> None:
    """Scatters turns, with a median of 39 degrees, over the travel from `start` until now."""
    rng = script.rng
    while True:
        start += steps(0.3 + rng.exponential(straight_s))
        angle_deg = min(35 * rng.lognormal(0, 0.65), 200)  # The strokes' own swerves add to it.
        rate_dps = rng.uniform(18, 40) * (0.7 + 0.6 * abs(speed_mps))
        duration_s = 0.6 + angle_deg / rate_dps
        if start + steps(duration_s) > script.now:
            return
        steer(script, start, angle_deg * rng.choice([-1, 1]), duration_s)
        start += steps(duration_s)


def _spin_by_hand(script: Script, angle_deg: float) -> Floats:
    """The yaw rate of a spot turn by hand, unscaled: strokes, each with a glide, then braking."""
    rng, cycle_s = script.rng, script.rng.uniform(0.6, 1.5)
    rate_dps = log_uniform(rng, 40, 110 if script.build.camber_deg < 10 else 260)
    kept = rng.uniform(0.4, 0.9)  # The share of the yaw rate that is left after a glide.
    pieces: list[Floats] = []
    rate = 0.0
    for _ in range(max(round(angle_deg / (rate_dps * cycle_s) - 0.2), 1)):
        contact = steps(cycle_s * rng.uniform(0.35, 0.6) * (1 if rate else 1.4))
        glide = steps(cycle_s * rng.uniform(0.35, 0.6))
        force = bell(contact, rng.uniform(0.35, 0.65))
        top = max(rng.lognormal(0, 0.12), 1.1 * rate)
        pieces.append(rate + (top - rate) * integral(force))
        pieces.append(top * (1 - (1 - kept) * ease(progress(glide) / 2) * 2))
        rate = top * kept
        _grip(script, contact, 0.4)
        script.add("push", 1, script.now + int(force.argmax()))
        script.roll(np.zeros(contact + glide))
    braking = steps(rng.uniform(0.35, 1.0))
    if rng.random() < 0.6:
        _grip(script, braking, 0.4, follow=0.5)
    script.roll(np.zeros(braking))
    return np.concatenate([*pieces, rate * (1 - ease(0.5 + progress(braking) / 2)) * 2])


def spot_turn(script: Script, angle_deg: float, radius_m: float = 0) -> None:
    """Turns on the spot or, with a `radius_m` of half the track, pivots on one wheel."""
    stop(script)
    rng, start = script.rng, script.now
    if script.build.chair == "manual":
        yaw_dps = _spin_by_hand(script, abs(angle_deg))
    else:
        count = steps(0.7 + abs(angle_deg) / rng.uniform(35, 70))
        yaw_dps = np.gradient(ease(progress(count)) + progress(count)) * plateau(count, 0.4)
        script.roll(np.zeros(count))
    yaw_dps = yaw_dps * angle_deg * GRID_HZ / yaw_dps.sum()
    script.add("yaw_dps", yaw_dps, start)
    # The centre never stays quite in place.
    script.add("speed_mps", np.abs(np.radians(yaw_dps)) * rng.normal(radius_m, 0.02), start)
    script.fill("unscored", script.build.chair == "manual", start)
