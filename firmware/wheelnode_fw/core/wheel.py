"""From one wheel: its spin and the chair's yaw rate, by the gyro as far as that can be trusted.

Gravity counts revolutions exactly. So it calibrates the gyro's scale, and takes over while the gyro
is clipped or where there is none. Rates are in the gyro's unit. Thresholds with no other source
were set on the real training trials.
"""

from wheelnode_fw.core import axle, revolutions
from wheelnode_fw.core.axle import ALONG, FIRST, ROLLED, SECOND, STEP_REVOLUTION, component
from wheelnode_fw.core.integers import clamp, clear, length
from wheelnode_fw.core.motion import ACCEL, FRAMES_A_STEP, GYRO, MOTION_WIDTH, VELOCITY
from wheelnode_fw.core.resample import (
    FRAME_GYRO,
    FRAME_WIDTH,
    MMPS_A_PULL_OVER_YAW,
    OFFSET,
    ONE_DPS,
    ONE_G,
    ONE_RADPS,
)
from wheelnode_fw.core.revolutions import COSINE, MEAN_SPIN, PULL, SINE, STRENGTH
from wheelnode_fw.core.steps import (
    FROM_GRAVITY,
    HANDLED,
    HISTORY,
    LEAN,
    NOTES,
    RECORDED,
    RESTING,
    SLACK,
    SWEPT,
    UNTOLD,
    WHEEL_MMPS,
    WIDTH,
    YAW,
)
from wheelnode_fw.formats.totals import (
    NO_DISTANCE,
    NO_MANOEUVRES,
    NO_PROPULSION,
    NO_PUSHES,
    NO_SLOPE,
    NO_TURNS,
)
from wheelnode_fw.viper import const, micropython, promoted, ptr32

_LOWEST_CLIP = const(119 * ONE_DPS)  # Just under the smallest range that gyros offer.
_FLAT_FRAMES = const(2)  # A rate that repeats exactly for this many frames may be clipped.
_MISSED_BY_CLIP = const(STEP_REVOLUTION // 12)  # 30 degrees, lost within a second or so.
_CLIP_HOLD_STEPS = const(32)  # Changing source at each stroke would lose a little each time.
_HIDDEN_STROKE_STEPS = const(12)  # Clipped for a second on end, the gyro hides a whole stroke.

_LARGEST_SCALE_ERROR = const(1 << 17)  # An eighth, in 2**20ths.
_SCALE_MEMORY = const(32 * STEP_REVOLUTION)  # 32 revolutions.
_LOCKING_STEPS = const(25)  # Gravity and the gyro come to agree on the angle within 2 s.
_FAINT_GRAVITY = const(ONE_G // 4)
_STEEPEST_CAMBER = const(ONE_G // 2)  # 30 degrees. Sports chairs have up to 24.
_CAMBER_SHIFT = const(6)  # Over 5 s of rolling.
_SPIN_MM_A_SURGE = const(176)  # A frame's gain in spin, times the diameter, for a count of surge.
_SPIN_MM_A_MMPS = const(3667)  # 32 x 360 / pi.

# The size of the acceleration strays from 1 g only at speed: by 0.1 g from about 3 rad/s.
_SPIN_A_STRAY = const(14)  # In 32nds of a deg/s, for each 4096th of a g.
_MOST_SUGGESTED_SPIN = const(16 * ONE_RADPS)
_SLACK = const(STEP_REVOLUTION * 35 // 360)  # 35 degrees each way: the tilt of braking at 0.7 g.
_LOST_STEPS = const(12)  # Steps with more centripetal acceleration than the spin explains.
_TOO_FAST_STEPS = const(3)

_HANDLED_ROLL = const(10 * ONE_DPS)  # On a chair, a wheel hardly rolls about its way of travel.
_STEADY_SPIN = const(40 * ONE_DPS)  # Mean over 2.5 s. A carried wheel does not keep this up.
_HANDLED_STEPS = const(12)
_LYING_LEAN = const(ONE_G * 8 // 10)  # 53 degrees.
_SLIPPED_ROLL = const(5 * ONE_DPS)  # Added to an eighth of the spin, which is a slip of 11 degrees.
_SWEPT_VELOCITY = const(520)  # 0.4 m/s, gained within a second or two.

# The sensor.
DIAMETER_MM = const(0)
HAS_GYRO = const(1)
FASTEST_SPIN = const(2)  # The fastest that can be tracked from gravity at this sample rate.

# Learned, and kept through gaps.
_CAMBER = const(0)  # Gravity along the axle, in 64ths of a count.
_CLIP_LEVEL = const(1)
_SCALE_ERROR = const(2)  # In 2**20ths.
_SCALE_ROLLED = const(3)
LEARNED_WORDS = const(4)

# Summed over a step's frames.
_GYRO_SPIN = const(0)
_ADDED_SPIN = const(1)  # The correction from gravity.
_YAW = const(2)
_ROLL = const(3)
_MISFIT = const(4)  # The roll, along each of the plane's axes.
_CLIPPED_FRAMES = const(6)
_SUMS = const(7)
# Carried on.
_LAST_SPIN = const(7)
_FLAT = const(8)
_FLAT_LEVEL = const(9)
_MISSED = const(10)
_CLIP_HOLD = const(11)
_MADE_UP = const(12)
_LOCKED_STEPS = const(13)
_STRAY = const(14)
_WEAKNESS = const(15)  # How far the gravity that is found falls short of 1 g.
_PLAY = const(16)
_LOST = const(17)
_MEAN_ROLL = const(18)
_MEAN_SIZE = const(19)
_MEAN_LEAN = const(20)
_HANDLED = const(21)
_CLIPPED_STEPS = const(22)
_MEAN_GYRO = const(23)
STATE_WORDS = const(26)


@promoted
def _is_at_limit(learned: ptr32, state: ptr32, frames: ptr32, at: int) -> int:
    """Whether the gyro may be clipped in this frame. `_watch_clipping` confirms the level."""
    highest = flat = 0
    for word in range(at + FRAME_GYRO, at + FRAME_GYRO + 3):
        size = frames[word] - OFFSET if frames[word] > OFFSET else OFFSET - frames[word]
        if size > highest:
            highest = size
        if size >= _LOWEST_CLIP and frames[word] == frames[word - FRAME_WIDTH]:
            state[_FLAT_LEVEL] = flat = size
    state[_FLAT] = clamp(state[_FLAT] + 1, 0, _FLAT_FRAMES) if flat else 0
    level = learned[_CLIP_LEVEL]
    if highest > level + (level >> 3):
        learned[_CLIP_LEVEL] = level = 0
    if state[_FLAT] == _FLAT_FRAMES or (level > 0 and highest >= level - (level >> 5)):
        return 1
    return 0


@promoted
def _follow_step(
    sensor: ptr32, learned: ptr32, state: ptr32, axes: ptr32, angle: ptr32, frames: ptr32, step: int
) -> None:
    """Tracks the wheel through a step's frames, and sums its spin, yaw and roll in `state`."""
    clear(state, 0, _SUMS)
    least_pace = clamp(state[_STRAY] * _SPIN_A_STRAY, 0, _MOST_SUGGESTED_SPIN)
    scale_error, camber = learned[_SCALE_ERROR] >> 6, learned[_CAMBER] >> 6
    # One over the cosine of the camber, in 4096ths, by its series.
    squared = camber * camber >> 12
    secant = 4096 + (squared >> 1) + (3 * squared * squared >> 15)
    haste = 2 if state[_LOCKED_STEPS] < _LOCKING_STEPS else 0
    for frame in range(step * FRAMES_A_STEP + 1, (step + 1) * FRAMES_A_STEP + 1):
        at = frame * FRAME_WIDTH
        x, y, z = frames[at] - OFFSET, frames[at + 1] - OFFSET, frames[at + 2] - OFFSET
        accel_x, accel_y = component(axes, FIRST, x, y, z), component(axes, SECOND, x, y, z)
        if sensor[HAS_GYRO] == 0:
            state[_ADDED_SPIN] += revolutions.follow_gravity(angle, accel_x, accel_y, least_pace)
            continue
        x, y = frames[at + FRAME_GYRO] - OFFSET, frames[at + FRAME_GYRO + 1] - OFFSET
        z = frames[at + FRAME_GYRO + 2] - OFFSET
        first, second = component(axes, FIRST, x, y, z), component(axes, SECOND, x, y, z)
        spin = component(axes, ALONG, x, y, z)
        # A cambered axle feels some of the yaw. The last frame's up is near enough for that.
        spin -= ((first * angle[COSINE] + second * angle[SINE] >> 12) * secant >> 12) * camber >> 12
        spin += (spin * scale_error + 8192) >> 14
        if _is_at_limit(learned, state, frames, at):
            state[_CLIPPED_FRAMES] += 1
            turned = revolutions.follow_gravity(angle, accel_x, accel_y, least_pace)
        else:
            surge = (spin - state[_LAST_SPIN]) * sensor[DIAMETER_MM] // _SPIN_MM_A_SURGE
            turned = revolutions.follow_gyro(angle, accel_x, accel_y, spin, surge, haste)
        state[_LAST_SPIN] = spin
        state[_GYRO_SPIN] += spin
        state[_ADDED_SPIN] += turned - spin
        yaw = ((first * angle[COSINE] + second * angle[SINE] + 2048 >> 12) * secant + 2048) >> 12
        state[_YAW] += yaw + ((yaw * scale_error + 8192) >> 14)
        roll = (first * angle[SINE] - second * angle[COSINE] + 2048) >> 12
        state[_ROLL] += roll
        state[_MISFIT] += (roll * angle[SINE] + 2048) >> 12
        state[_MISFIT + 1] -= (roll * angle[COSINE] + 2048) >> 12


@micropython.bytecode
def _watch_clipping(learned: ptr32, state: ptr32) -> None:
    """Learns the gyro's clipping level.

    A steady speed also gives a constant reading, so that counts as clipping only if gravity shows
    the wheel turning faster than the gyro does.
    """
    missed = state[_ADDED_SPIN] if state[_GYRO_SPIN] > 0 else -state[_ADDED_SPIN]
    state[_MISSED] -= state[_MISSED] >> 4
    state[_CLIP_HOLD] = max(state[_CLIP_HOLD] - 1, 0)
    clipped_steps = min(state[_CLIPPED_STEPS] + 1, _HIDDEN_STROKE_STEPS)
    state[_CLIPPED_STEPS] = clipped_steps if state[_CLIPPED_FRAMES] == FRAMES_A_STEP else 0
    if state[_CLIPPED_FRAMES]:
        state[_MISSED] += missed // FRAMES_A_STEP
        if state[_MISSED] > _MISSED_BY_CLIP:
            learned[_CLIP_LEVEL] = state[_FLAT_LEVEL] or learned[_CLIP_LEVEL]
        if learned[_CLIP_LEVEL]:
            state[_CLIP_HOLD] = _CLIP_HOLD_STEPS


@micropython.bytecode
def _is_handled(learned: ptr32, state: ptr32, motion: ptr32, at: int) -> bool:
    """Whether the wheel is off the chair, judged by its roll about the direction of travel.

    A sensor that has slipped shows such roll too, but spins steadily. Its axle is then relearned.
    """
    size = (abs(state[_GYRO_SPIN]) + 2 * abs(state[_YAW])) // FRAMES_A_STEP
    state[_MEAN_SIZE] += (size - state[_MEAN_SIZE]) >> 3
    state[_MEAN_ROLL] += (abs(state[_ROLL]) // FRAMES_A_STEP - state[_MEAN_ROLL]) >> 3
    for axis in range(3):
        state[_MEAN_GYRO + axis] += (motion[at + GYRO + axis] - state[_MEAN_GYRO + axis]) >> 5
    steady = length(state[_MEAN_GYRO], state[_MEAN_GYRO + 1], state[_MEAN_GYRO + 2])
    misfit = state[_MEAN_ROLL] - (state[_MEAN_SIZE] >> 3)
    if steady >= _STEADY_SPIN:
        state[_HANDLED] = 0
        spin = max(steady, abs(state[_GYRO_SPIN]) // FRAMES_A_STEP)
        if state[_MEAN_ROLL] > _SLIPPED_ROLL + (spin >> 3) and learned[ROLLED] >= axle.SETTLED:
            learned[ROLLED] = 1
    elif misfit > (_HANDLED_ROLL >> 2 if state[_HANDLED] else _HANDLED_ROLL):
        state[_HANDLED] = _HANDLED_STEPS
    elif state[_HANDLED]:
        state[_HANDLED] -= 1
    return state[_HANDLED] > 0


@micropython.bytecode
def _learn_scale(learned: ptr32, state: ptr32, spin: int) -> None:
    """Estimates the gyro's scale error, as gravity's corrections over the total rotation."""
    rolled = learned[_SCALE_ROLLED] = min(learned[_SCALE_ROLLED] + abs(spin), _SCALE_MEMORY)
    added = state[_ADDED_SPIN] if spin > 0 else -state[_ADDED_SPIN]
    memory = (rolled + STEP_REVOLUTION) * FRAMES_A_STEP >> 10
    error = learned[_SCALE_ERROR] + ((added << 10) + (memory >> 1)) // memory
    learned[_SCALE_ERROR] = clamp(error, -_LARGEST_SCALE_ERROR, _LARGEST_SCALE_ERROR)


@micropython.bytecode
def _learn_camber(learned: ptr32, lean: int, yaw: int, wheel_mmps: int, is_new: int) -> None:
    lean -= (yaw >> 4) * wheel_mmps // (MMPS_A_PULL_OVER_YAW >> 4)
    lean = clamp(lean, -_STEEPEST_CAMBER, _STEEPEST_CAMBER) << 6
    learned[_CAMBER] += (lean - learned[_CAMBER]) >> (2 if is_new else _CAMBER_SHIFT)


@micropython.bytecode
def _is_lost(sensor: ptr32, state: ptr32, angle: ptr32) -> bool:
    """Whether the spin is too fast for the sample rate, or saturates the accelerometer."""
    pace = abs(angle[MEAN_SPIN])
    if pace > sensor[FASTEST_SPIN]:
        state[_LOST] += _LOST_STEPS // _TOO_FAST_STEPS
    else:
        state[_LOST] += 1 if angle[PULL] > revolutions.largest_pull(pace) + ONE_G else -1
    state[_LOST] = clamp(state[_LOST], 0, _LOST_STEPS)
    return state[_LOST] == _LOST_STEPS


@micropython.bytecode
def _trust_gyro(
    mounting: ptr32, learned: ptr32, state: ptr32, axes: ptr32, steps: ptr32, row: int
) -> None:
    """Calibrates from a step in which the gyro was not clipped and the wheel was on its chair."""
    spin = (state[_GYRO_SPIN] + 2) >> 2
    first, second = (state[_MISFIT] + 2) >> 2, (state[_MISFIT + 1] + 2) >> 2
    steps[row + NOTES] |= axle.steer_by_gyro(mounting, axes, spin, first, second)
    if abs(spin) < axle.SLOWEST_TO_LEARN or state[_WEAKNESS] > ONE_G // 2:
        return
    if state[_LOCKED_STEPS] == _LOCKING_STEPS and mounting[ROLLED] > 2 * STEP_REVOLUTION:
        _learn_scale(learned, state, spin)


@micropython.bytecode
def track_wheel(
    sensor: ptr32,
    mounting: ptr32,
    learned: ptr32,
    state: ptr32,
    axes: ptr32,
    angle: ptr32,
    frames: ptr32,
    motion: ptr32,
    steps: ptr32,
    count: int,
) -> None:
    """Writes each new step's wheel speed, yaw rate, lean and notes.

    `mounting` and `axes` are the calibration and state of `axle`; `angle` is the state of
    `revolutions`. The speed has the sign of the spin about the axle, until `course` makes forward
    positive.
    """
    for step in range(count):
        at = (step + 1) * MOTION_WIDTH
        row = (HISTORY + step) * WIDTH
        had_axle = mounting[ROLLED] and steps[row - WIDTH + RECORDED]
        if sensor[HAS_GYRO] and not mounting[ROLLED]:
            axle.guess_from_gyro(mounting, motion, at)
        elif not sensor[HAS_GYRO] and not steps[row + RESTING]:
            axle.steer_by_gravity(mounting, axes, motion, at, angle[MEAN_SPIN])
        if mounting[ROLLED] and not had_axle:
            axle.point_up(mounting, axes, motion, at)
        if steps[row + RESTING] or not mounting[ROLLED]:
            continue

        x, y, z = motion[at + ACCEL], motion[at + ACCEL + 1], motion[at + ACCEL + 2]
        lean = component(axes, ALONG, x, y, z)
        state[_STRAY] += (abs(length(x, y, z) - ONE_G) - state[_STRAY]) >> 2
        state[_MEAN_LEAN] += (lean - state[_MEAN_LEAN]) >> 3
        _follow_step(sensor, learned, state, axes, angle, frames, step)
        state[_LOCKED_STEPS] = min(state[_LOCKED_STEPS] + 1, _LOCKING_STEPS)
        state[_WEAKNESS] += (ONE_G - angle[STRENGTH] - state[_WEAKNESS]) >> 4
        _watch_clipping(learned, state)

        # Acceleration tilts the apparent gravity. Smoothing gravity's correction over about
        # sqrt(radius / g) cancels that.
        by_gravity = state[_CLIP_HOLD] or state[_CLIPPED_FRAMES] or not sensor[HAS_GYRO]
        added = state[_ADDED_SPIN] if by_gravity else 0
        state[_MADE_UP] += (3 * (added - state[_MADE_UP]) + 4) >> 3
        spin = (state[_GYRO_SPIN] + state[_MADE_UP] + 2) >> 2
        wheel_mmps = (spin * sensor[DIAMETER_MM] + _SPIN_MM_A_MMPS // 2) // _SPIN_MM_A_MMPS
        yaw = (state[_YAW] + 2) >> 2

        is_handled = abs(state[_MEAN_LEAN]) > _LYING_LEAN + angle[PULL]
        if by_gravity:
            if _is_lost(sensor, state, angle):
                steps[row + UNTOLD] |= NO_DISTANCE | NO_PUSHES | NO_MANOEUVRES | NO_SLOPE
        elif _is_handled(mounting, state, motion, at):
            is_handled = True
        if is_handled:
            steps[row + NOTES] |= HANDLED
            state[_LOCKED_STEPS] = 0
            if not state[_HANDLED] and not by_gravity and state[_MEAN_ROLL] > _HANDLED_ROLL:
                mounting[ROLLED] = 0  # The spin is steady, so the axle's estimate is wrong.
                clear(angle, 0, revolutions.STATE_WORDS)
                state[_MEAN_LEAN] = 0
            continue

        if not sensor[HAS_GYRO]:
            play = state[_PLAY] = clamp(state[_PLAY] + spin, -_SLACK, _SLACK)
            if abs(play) < _SLACK:
                steps[row + NOTES] |= SLACK
        elif state[_CLIP_HOLD]:
            steps[row + NOTES] |= FROM_GRAVITY
            if state[_CLIPPED_STEPS] == _HIDDEN_STROKE_STEPS:
                steps[row + UNTOLD] |= NO_PUSHES | NO_PROPULSION
                # Unless the axle lies along one of the sensor's axes, the lost spin passes for yaw.
                if axle.is_oblique(axes):
                    steps[row + UNTOLD] |= NO_TURNS | NO_MANOEUVRES
        else:
            if not by_gravity:
                _trust_gyro(mounting, learned, state, axes, steps, row)
            if state[_WEAKNESS] > ONE_G - _FAINT_GRAVITY:
                steps[row + UNTOLD] |= NO_TURNS | NO_MANOEUVRES
                yaw = 0
            elif abs(spin) >= axle.SLOWEST_TO_LEARN and angle[PULL] < ONE_G:
                _learn_camber(learned, lean, yaw, wheel_mmps, mounting[ROLLED] < STEP_REVOLUTION)
        x, y, z = motion[at + VELOCITY], motion[at + VELOCITY + 1], motion[at + VELOCITY + 2]
        if length(x, y, z) > _SWEPT_VELOCITY:
            steps[row + NOTES] |= SWEPT
        steps[row + WHEEL_MMPS], steps[row + YAW] = wheel_mmps, yaw
        steps[row + LEAN] = learned[_CAMBER] >> 6
