"""From one wheel: its own speed, the chair's yaw rate, and the speed of the chair's centre.

The gyro reads spin about the axle plus yaw about the vertical. What is left over, about the
direction of travel, can only come from an error in the axle, and so corrects it.
"""

from wheelnode_fw.core import revolutions
from wheelnode_fw.core.integers import length
from wheelnode_fw.core.motion import ACCEL, AIR_DPA, GRAVITY, GYRO, MOTION_WIDTH
from wheelnode_fw.core.steps import (
    ELEVATION,
    FROM_GRAVITY,
    HISTORY,
    NOTES,
    RECORDED,
    REMOUNTED,
    RESTING,
    SPEED_MMPS,
    UNTOLD,
    WHEEL_MMPS,
    WIDTH,
    YAW,
)
from wheelnode_fw.formats.totals import NO_MANOEUVRES, NO_SLOPE, NO_TURNS
from wheelnode_fw.viper import const, micropython, promoted, ptr32

_REVOLUTION = const(144_000)  # Spin, summed over steps.
_SLOWEST_TO_LEARN = const(480)  # 15 deg/s.
_FASTEST_TO_LEARN = const(1 << 17)  # Only a blow gives more, which would overflow.
SETTLED = const(4 * _REVOLUTION)
_MOST_ROLLED = const(64 * _REVOLUTION)
_MOST_FORWARD = const(16 * _REVOLUTION)  # So about 30 m the other way change its mind.
_MOST_SIDE = const(1 << 21)
_TOLD_SIDE = const(1 << 13)  # The least weight of the user's word, against the evidence.
_SAME_AXLE = const(8068)  # The cosine of 10 degrees.
_LOWEST_CLIP = const(3800)  # Just under 120 deg/s.
_MOST_MADE_UP = const(48_000)  # 1,500 deg/s, past which gravity cannot be followed.
_CLIP_HOLD_STEPS = const(32)  # Changing source at each stroke would lose a little each time.

# The chair.
DIAMETER_MM = const(0)
TRACK_MM = const(1)
SIDE = const(2)  # 1 right, -1 left, 0 not known.
HAS_GYRO = const(3)

# Learned, and kept through gaps.
AXLE = const(0)  # About 2**19 long.
ROLLED = const(3)  # Since the axle was last in doubt.
CAMBER = const(4)  # Its sine, in 2**19ths.
FORWARD = const(5)  # Travel in the axle's direction less travel against it.
_ON_RIGHT = const(6)  # Spin and yaw rise together on the right wheel, and not on the left.
_CLIP_LEVEL = const(7)
_SETTLED_AXLE = const(8)
_DIRECTION = const(11)  # 1 if forward is the axle's direction, -1 if not, 0 until that is known.
LEARNED_WORDS = const(12)

_UNIT_AXLE = const(0)  # In 8192ths.
_MEAN_SPIN = const(3)
_MEAN_YAW = const(4)
_MEAN_SIZE = const(5)
_MEAN_MISFIT = const(6)
_FLAT_STEPS = const(7)
_CLIP_HOLD = const(8)
_YAW = const(9)
_MISFIT = const(10)
_OWED = const(13)
STATE_WORDS = const(14)


@promoted
def _normalise(learned: ptr32, state: ptr32) -> None:
    size = (length(learned[AXLE], learned[AXLE + 1], learned[AXLE + 2]) >> 6) + 1
    for axis in range(3):
        state[_UNIT_AXLE + axis] = ((learned[AXLE + axis] << 7) + (size >> 1)) // size
        if size > 9000:
            learned[AXLE + axis] = state[_UNIT_AXLE + axis] << 6


@micropython.bytecode
def _steer_axle(learned: ptr32, state: ptr32, spin: int, x: int, y: int, z: int) -> int:
    """Leans the axle towards a misfit. Gives REMOUNTED when it has settled somewhere new."""
    size = abs(spin)
    misfit = length(x, y, z)
    state[_MEAN_SIZE] += (size - state[_MEAN_SIZE]) >> 5
    state[_MEAN_MISFIT] += (misfit - state[_MEAN_MISFIT]) >> 5
    if size + misfit < _SLOWEST_TO_LEARN:
        return 0
    rolled = learned[ROLLED]
    memory = ((rolled >> 2) + 2 * (size + misfit)) >> 6
    if spin < 0:
        memory = -memory
    half = memory >> 1
    learned[AXLE] += ((x << 12) + half) // memory * 2
    learned[AXLE + 1] += ((y << 12) + half) // memory * 2
    learned[AXLE + 2] += ((z << 12) + half) // memory * 2
    _normalise(learned, state)
    learned[ROLLED] = min(rolled + size, _MOST_ROLLED)
    if rolled >= SETTLED or learned[ROLLED] < SETTLED:
        return 0

    agreement = 0
    for axis in range(3):
        agreement += learned[_SETTLED_AXLE + axis] * state[_UNIT_AXLE + axis]
        learned[_SETTLED_AXLE + axis] = state[_UNIT_AXLE + axis]
    if agreement == 0 or agreement >> 13 >= _SAME_AXLE:
        return 0
    learned[FORWARD] = max(-SETTLED, min(learned[FORWARD], SETTLED)) >> 2
    learned[_ON_RIGHT] = learned[_DIRECTION] = 0
    return REMOUNTED


@micropython.bytecode
def _first_axle(learned: ptr32, state: ptr32, x: int, y: int, z: int) -> None:
    size = length(x, y, z)
    if _SLOWEST_TO_LEARN <= size < _FASTEST_TO_LEARN:
        learned[AXLE], learned[AXLE + 1] = ((x << 12) // size) << 7, ((y << 12) // size) << 7
        learned[AXLE + 2] = ((z << 12) // size) << 7
        learned[ROLLED] = 1
        _normalise(learned, state)


@promoted
def _is_clipped(learned: ptr32, state: ptr32, motion: ptr32, at: int) -> bool:
    """A real rate never holds its value from step to step, so a flat top shows the gyro's range."""
    highest = flat = 0
    for axis in range(3):
        value = motion[at + GYRO + axis]
        highest = max(highest, abs(value))
        if abs(value) >= _LOWEST_CLIP and abs(value - motion[at - MOTION_WIDTH + GYRO + axis]) < 1:
            flat = abs(value)
    state[_FLAT_STEPS] = min(state[_FLAT_STEPS] + 1, 2) if flat else 0
    level = learned[_CLIP_LEVEL]
    if state[_FLAT_STEPS] == 2:
        level = flat
    elif highest > level + (level >> 3):
        level = 0
    learned[_CLIP_LEVEL] = level
    return level > 0 and highest >= level - (level >> 5)


@micropython.bytecode
def _spin_by_gyro(learned: ptr32, state: ptr32, motion: ptr32, at: int, up: ptr32, to: int) -> int:
    """Leaves the yaw rate in the state. `up[to:]` need not be a unit vector."""
    axle_x, axle_y, axle_z = state[_UNIT_AXLE], state[_UNIT_AXLE + 1], state[_UNIT_AXLE + 2]
    x, y, z = motion[at + GYRO], motion[at + GYRO + 1], motion[at + GYRO + 2]
    about = (x * axle_x + y * axle_y + z * axle_z + 4096) >> 13
    up_x, up_y, up_z = up[to], up[to + 1], up[to + 2]
    lean = (up_x * axle_x + up_y * axle_y + up_z * axle_z) >> 13
    up_x -= (lean * axle_x) >> 13
    up_y -= (lean * axle_y) >> 13
    up_z -= (lean * axle_z) >> 13
    size = length(up_x, up_y, up_z) + 1
    up_x, up_y, up_z = (up_x << 13) // size, (up_y << 13) // size, (up_z << 13) // size
    upright = (x * up_x + y * up_y + z * up_z + 4096) >> 13

    state[_MISFIT] = x - ((about * axle_x + 4096) >> 13) - ((upright * up_x + 4096) >> 13)
    state[_MISFIT + 1] = y - ((about * axle_y + 4096) >> 13) - ((upright * up_y + 4096) >> 13)
    state[_MISFIT + 2] = z - ((about * axle_z + 4096) >> 13) - ((upright * up_z + 4096) >> 13)

    sine = learned[CAMBER] >> 7
    # One over the cosine of the camber, and what averaging a turning vector over a step took off.
    gain = 4096 + ((sine * sine) >> 13) + ((3 * ((sine * sine) >> 12) ** 2) >> 15)
    gain += min(((about >> 6) * (about >> 6)) // 751, 1024)
    state[_YAW] = yaw = (upright * gain + 2048) >> 12
    return about - ((yaw * sine + 2048) >> 12)


@micropython.bytecode
def _make_up(state: ptr32, by_gyro: int, by_gravity: int, is_clipped: int) -> int:
    """Adds what the gyro missed by and by, as gravity is right in the long run but noisy."""
    owed = max(-_REVOLUTION, min(state[_OWED] + by_gravity - by_gyro, _REVOLUTION))
    most = _MOST_MADE_UP if is_clipped else abs(by_gyro) >> 3
    paid = max(-most, min(owed >> 2, most))
    if is_clipped and paid * (1 if by_gyro > 0 else -1) < 0:
        paid = 0  # A clipped gyro never reads too much.
    state[_OWED] = owed - paid
    return by_gyro + paid


@promoted
def _learn_camber(learned: ptr32, state: ptr32, motion: ptr32, at: int) -> None:
    lean = 0
    for axis in range(3):
        lean += motion[at + GRAVITY + axis] * state[_UNIT_AXLE + axis]
    lean = max(-(1 << 18), min(lean >> 6, 1 << 18))
    learned[CAMBER] += (lean - learned[CAMBER]) >> (2 if learned[ROLLED] < _REVOLUTION else 7)


@micropython.bytecode
def _spin_without_gyro(learned: ptr32, state: ptr32, motion: ptr32, at: int) -> None:
    """Learns the axle from the way in which gravity turned."""
    now, was = at + ACCEL, at - MOTION_WIDTH + ACCEL
    x, y, z = motion[now] >> 3, motion[now + 1] >> 3, motion[now + 2] >> 3
    was_x, was_y, was_z = motion[was] >> 3, motion[was + 1] >> 3, motion[was + 2] >> 3
    scale = max(length(x, y, z), 512) * max(length(was_x, was_y, was_z), 512) // 22918
    turn_x = (y * was_z - z * was_y) // scale
    turn_y = (z * was_x - x * was_z) // scale
    turn_z = (x * was_y - y * was_x) // scale
    if not learned[ROLLED]:
        _first_axle(learned, state, turn_x, turn_y, turn_z)
        return
    axle_x, axle_y, axle_z = state[_UNIT_AXLE], state[_UNIT_AXLE + 1], state[_UNIT_AXLE + 2]
    about = (turn_x * axle_x + turn_y * axle_y + turn_z * axle_z) >> 13
    turn_x -= (about * axle_x) >> 13
    turn_y -= (about * axle_y) >> 13
    _steer_axle(learned, state, about, turn_x, turn_y, turn_z - ((about * axle_z) >> 13))


@micropython.bytecode
def _enter_speeds(
    chair: ptr32, learned: ptr32, state: ptr32, spin: int, yaw: int, steps: ptr32, row: int
) -> None:
    state[_MEAN_SPIN] += (spin - state[_MEAN_SPIN]) >> 3
    state[_MEAN_YAW] += (yaw - state[_MEAN_YAW]) >> 3
    together = ((spin - state[_MEAN_SPIN] + 32) >> 6) * ((yaw - state[_MEAN_YAW] + 32) >> 6)
    if abs(state[_MEAN_YAW]) > _SLOWEST_TO_LEARN:
        together //= 8  # Speeding up on a steady curve looks like the outer wheel on either one.
    learned[_ON_RIGHT] = max(-_MOST_SIDE, min(learned[_ON_RIGHT] + together, _MOST_SIDE))
    # Once forward is chosen, it takes some metres the other way to change it.
    doubt = 3 * _REVOLUTION if learned[_DIRECTION] else _REVOLUTION // 2
    if abs(learned[FORWARD]) > doubt:
        learned[_DIRECTION] = 1 if learned[FORWARD] > 0 else -1
    direction = learned[_DIRECTION] or 1
    # The user's word counts for more as forward grows certain. Cambered wheels lean inwards.
    told = direction * chair[SIDE] * max(direction * learned[FORWARD] - 2 * _REVOLUTION, _TOLD_SIDE)
    side = 1 if learned[_ON_RIGHT] + told - (learned[CAMBER] >> 1) >= 0 else -1

    centre = spin - side * yaw * chair[TRACK_MM] // chair[DIAMETER_MM]
    if abs(centre) >= _SLOWEST_TO_LEARN:
        learned[FORWARD] = max(-_MOST_FORWARD, min(learned[FORWARD] + centre, _MOST_FORWARD))
    # 3667 is 32 x 360 / pi.
    steps[row + WHEEL_MMPS] = (direction * spin * chair[DIAMETER_MM] + 1833) // 3667
    steps[row + SPEED_MMPS] = (direction * centre * chair[DIAMETER_MM] + 1833) // 3667
    steps[row + YAW] = yaw


@micropython.bytecode
def track_wheel(
    chair: ptr32,
    learned: ptr32,
    state: ptr32,
    pull: ptr32,
    gravity: ptr32,
    motion: ptr32,
    steps: ptr32,
    count: int,
) -> None:
    """`pull` and `gravity` are what `revolutions` has learned, and its state."""
    for step in range(count):
        at = (step + 1) * MOTION_WIDTH
        row = (HISTORY + step) * WIDTH
        steps[row + ELEVATION] = motion[at + AIR_DPA]
        if not motion[at + AIR_DPA]:
            steps[row + UNTOLD] |= NO_SLOPE
        is_first = not steps[row - WIDTH + RECORDED]
        if is_first and learned[ROLLED]:
            _normalise(learned, state)
        if steps[row + RESTING]:
            continue

        up_x, up_y, up_z = motion[at + GRAVITY], motion[at + GRAVITY + 1], motion[at + GRAVITY + 2]
        if not chair[HAS_GYRO]:
            if not is_first:
                _spin_without_gyro(learned, state, motion, at)
        elif not learned[ROLLED]:
            # The axle is nearly level, so the level part of the first rotation is a good start.
            x, y, z = motion[at + GYRO], motion[at + GYRO + 1], motion[at + GYRO + 2]
            yaw = ((x * (up_x >> 1) + y * (up_y >> 1) + z * (up_z >> 1)) >> 12) // 2
            x -= (yaw * up_x) >> 10
            _first_axle(learned, state, x, y - ((yaw * up_y) >> 10), z - ((yaw * up_z) >> 10))
        if not learned[ROLLED]:
            continue

        axle_x, axle_y, axle_z = state[_UNIT_AXLE], state[_UNIT_AXLE + 1], state[_UNIT_AXLE + 2]
        spin = revolutions.follow_gravity(pull, gravity, motion, at, axle_x, axle_y, axle_z)
        yaw = 0
        if chair[HAS_GYRO]:
            is_clipped = _is_clipped(learned, state, motion, at)
            state[_CLIP_HOLD] = _CLIP_HOLD_STEPS if is_clipped else max(state[_CLIP_HOLD] - 1, 0)
            if state[_CLIP_HOLD]:
                # The tilt filter has been misled, so up too is taken from the accelerometer.
                steps[row + NOTES] |= FROM_GRAVITY
                seen = _spin_by_gyro(learned, state, motion, at, gravity, revolutions.UP)
                spin = _make_up(state, seen, spin, is_clipped)
                clips_spin_only = max(abs(axle_x), max(abs(axle_y), abs(axle_z))) >= _SAME_AXLE
                if clips_spin_only or not is_clipped:
                    yaw = state[_YAW]
            else:
                state[_OWED] = 0
                spin = _spin_by_gyro(learned, state, motion, at, motion, at + GRAVITY)
                yaw = state[_YAW]
                x, y, z = state[_MISFIT], state[_MISFIT + 1], state[_MISFIT + 2]
                steps[row + NOTES] |= _steer_axle(learned, state, spin, x, y, z)
                _learn_camber(learned, state, motion, at)
                misfit = state[_MEAN_MISFIT]
                if learned[ROLLED] >= SETTLED and 8 * misfit > state[_MEAN_SIZE] + 2000:
                    learned[ROLLED] = 1
            if length(up_x, up_y, up_z) < 512 and not state[_CLIP_HOLD]:
                steps[row + UNTOLD] |= NO_TURNS | NO_MANOEUVRES
                yaw = 0
        _enter_speeds(chair, learned, state, spin, yaw, steps, row)
