"""From one wheel's speed and the yaw rate to the course of the chair: its centre's speed.

That takes three things that a set-up can have wrong, or that change when wheels are swapped: on
which side of the wheel the chair is, which way is forward, and the track. Each follows the
evidence. Until the last lines, forward is the way in which a positive spin rolls the wheel, so the
chair's side is that to which the axle points. Thresholds were set on the real training trials.
"""

from wheelnode_fw.core.integers import clamp
from wheelnode_fw.core.resample import ONE_DPS, ONE_G, ONE_RADPS
from wheelnode_fw.core.steps import (
    AXLE_INWARD,
    FROM_GRAVITY,
    HANDLED,
    HISTORY,
    LEAN,
    MOVING_MMPS,
    MOVING_YAW,
    NOTES,
    REMOUNTED,
    RESTING,
    SPEED_MMPS,
    STEP_MS,
    WHEEL_MMPS,
    WIDTH,
    YAW,
)
from wheelnode_fw.viper import const, micropython, ptr32

USUAL_TRACK_MM = const(560)

# Evidence of the side is in mm/s, summed over steps. A quarter turn on the spot gives about 3,000.
_MOST_EVIDENCE = const(6000)
_MOST_EVIDENCE_AT_REST = const(2000)  # A wheel is changed only while the chair stands.
_TOLD_EVIDENCE = const(1000)  # The evidence that the configured side is worth.
_DOUBTFUL_LEAN = const(ONE_G * 5 // 100)  # Up to 3 degrees may be sensor bias or a side slope.
_EVIDENCE_A_LEAN = const(16)  # Per 4096th of a g, so a camber of 8 degrees outweighs all else.
_MEAN_SHIFT = const(3)  # 8 steps.

_FORWARD_MEMORY_MM = const(200_000)
_FORWARD_SETTLES_MM = const(30_000)  # Until then, forward is simply the way of most travel.
_LEAST_LEAD_MM = const(1000)
_OVERRULING_RATIO = const(6)  # Forward flips once backward travel is this many times greater.
# The configured side holds until backward travel is this many times greater.
_TOLD_RATIO = const(4)
_SWAP_STEPS = const(25)  # After 2 s off the chair, a wheel may be refitted on either side.

_STEP_DEGREE = const(ONE_DPS * 1000 // STEP_MS)  # Yaw, summed over steps.
_SMALLEST_SPOT_TURN = const(45 * _STEP_DEGREE)
_LARGEST_SPOT_TURN = const(1500 * _STEP_DEGREE)
_TRACK_MEMORY_DEG = const(2000)
_USUAL_TRACK_DEG = const(20)  # The weight of the usual track, against the turns that are seen.
# A track estimate outside these limits means that the chair pivoted about one wheel.
_NARROWEST_MM = const(350)
_WIDEST_MM = const(900)

# The chair, as it was set up.
TRACK_MM = const(0)  # Negative if not known.
SIDE = const(1)  # 1 right, -1 left, 0 not known.
BY_FOOT = const(2)  # Foot-propelled, so most travel may well be backwards.

# Learned, and kept through gaps.
_INWARD = const(0)  # The evidence that the axle points at the chair.
_ALONG_MM = const(1)  # Travel each way.
_AGAINST_MM = const(2)
_IS_REVERSED = const(3)
OVERRULES_SIDE = const(4)
_EXTRA_TRACK_MM = const(5)  # Beyond the usual one.
_TRACK_DEG = const(6)
LEARNED_WORDS = const(7)

_MEAN_WHEEL = const(0)
_MEAN_TURNING = const(1)
_HANDLED_STEPS = const(2)
_TURN_YAW = const(3)
_TURN_MMPS = const(4)
_STARTS_ON_SPOT = const(5)
STATE_WORDS = const(6)


@micropython.bytecode
def _learn_track(learned: ptr32, state: ptr32, wheel_mmps: int, yaw: int) -> None:
    """A turn that starts and ends at a standstill rolls the wheel round half the track."""
    turned = abs(state[_TURN_YAW])
    if abs(yaw) >= MOVING_YAW and yaw * (state[_TURN_YAW] >> 8) >= 0:
        if turned < _LARGEST_SPOT_TURN:
            state[_TURN_YAW] += yaw
            state[_TURN_MMPS] += wheel_mmps
        return
    is_standing = abs(wheel_mmps) < 3 * MOVING_MMPS // 2
    if turned >= _SMALLEST_SPOT_TURN and is_standing and state[_STARTS_ON_SPOT]:
        track_mm = min(abs(state[_TURN_MMPS]), 1 << 22) * (2 * ONE_RADPS >> 4) // (turned >> 4)
        if _NARROWEST_MM <= track_mm <= _WIDEST_MM:
            angle_deg = turned // _STEP_DEGREE
            seen_deg = learned[_TRACK_DEG] + angle_deg
            error_mm = track_mm - USUAL_TRACK_MM - learned[_EXTRA_TRACK_MM]
            learned[_EXTRA_TRACK_MM] += error_mm * angle_deg // (seen_deg + _USUAL_TRACK_DEG)
            learned[_TRACK_DEG] = min(seen_deg, _TRACK_MEMORY_DEG)
    state[_TURN_YAW] = state[_TURN_MMPS] = 0
    state[_STARTS_ON_SPOT] = is_standing


@micropython.bytecode
def _weigh_side(learned: ptr32, state: ptr32, wheel_mmps: int, turning_mmps: int) -> None:
    """Gathers evidence of which side of the wheel the chair is on.

    When the yaw rate changes, the centre's speed changes less than a wheel's, so the side that
    gives the steadier centre speed is the likelier one.
    """
    wheel = wheel_mmps - state[_MEAN_WHEEL]
    turning = turning_mmps - state[_MEAN_TURNING]
    state[_MEAN_WHEEL] += wheel >> _MEAN_SHIFT
    state[_MEAN_TURNING] += turning >> _MEAN_SHIFT
    if 4 * abs(state[_MEAN_TURNING]) < 3 * abs(state[_MEAN_WHEEL]):
        # Along a steady curve the turning surges with the speed, at the inner wheel and the outer.
        turning -= wheel * state[_MEAN_TURNING] // state[_MEAN_WHEEL]
    # A change that is mostly the wheel's is a stroke, and tells nothing.
    weight = abs(turning) * 256 // (abs(wheel) + abs(turning) + 1)
    evidence = ((abs(wheel + turning) - abs(wheel - turning)) * weight + 128) >> 8
    learned[_INWARD] = clamp(learned[_INWARD] + evidence, -_MOST_EVIDENCE, _MOST_EVIDENCE)


@micropython.bytecode
def _choose_forward(chair: ptr32, learned: ptr32, inward: int, centre_mmps: int) -> int:
    """Gives 1 or -1: the sign of the spin that rolls the chair forward.

    Reversing looks the same as being mounted on the other side, so the distance travelled each way
    decides, together with the configured side.
    """
    if abs(centre_mmps) >= MOVING_MMPS:
        learned[_ALONG_MM if centre_mmps > 0 else _AGAINST_MM] += abs(centre_mmps) * STEP_MS // 1000
    total_mm = learned[_ALONG_MM] + learned[_AGAINST_MM]
    if total_mm > _FORWARD_MEMORY_MM:
        learned[_ALONG_MM] >>= 1
        learned[_AGAINST_MM] >>= 1
    forward = -1 if learned[_IS_REVERSED] else 1
    ahead_mm = learned[_ALONG_MM if forward > 0 else _AGAINST_MM]
    behind_mm = learned[_AGAINST_MM if forward > 0 else _ALONG_MM]
    told = inward * chair[SIDE]
    if told == -forward:
        turns_round = chair[BY_FOOT] > 0 or ahead_mm <= _TOLD_RATIO * behind_mm
    elif told and chair[BY_FOOT]:
        turns_round = False
    else:
        ratio = _OVERRULING_RATIO if told or total_mm > _FORWARD_SETTLES_MM else 1
        turns_round = behind_mm > ratio * ahead_mm + _LEAST_LEAD_MM
    if turns_round:
        learned[_IS_REVERSED] ^= 1
        forward = -forward
    learned[OVERRULES_SIDE] = told == -forward
    return forward


@micropython.bytecode
def follow_course(chair: ptr32, learned: ptr32, state: ptr32, steps: ptr32, count: int) -> None:
    for step in range(HISTORY, HISTORY + count):
        at = step * WIDTH
        notes = steps[at + NOTES]
        state[_HANDLED_STEPS] = (
            min(state[_HANDLED_STEPS] + 1, _SWAP_STEPS) if notes & HANDLED else 0
        )
        if notes & REMOUNTED or state[_HANDLED_STEPS] == _SWAP_STEPS:
            learned[_ALONG_MM] = learned[_AGAINST_MM] = 0
        if steps[at + RESTING] or notes & (HANDLED | REMOUNTED):
            most = _MOST_EVIDENCE_AT_REST
            learned[_INWARD] = clamp(learned[_INWARD], -most, most)
        if steps[at + RESTING]:
            continue

        wheel_mmps, yaw = steps[at + WHEEL_MMPS], steps[at + YAW]
        _learn_track(learned, state, wheel_mmps, yaw)
        own_track_mm = USUAL_TRACK_MM + learned[_EXTRA_TRACK_MM]
        track_mm = own_track_mm if chair[TRACK_MM] < 0 else chair[TRACK_MM]
        turning_mmps = (yaw * track_mm + ONE_RADPS) // (2 * ONE_RADPS)
        if not notes & FROM_GRAVITY:  # A speed taken from gravity lags the yaw, and would mislead.
            outer_mmps = yaw * (track_mm or own_track_mm) // (2 * ONE_RADPS)
            _weigh_side(learned, state, wheel_mmps, outer_mmps)

        # Cambered wheels lean inwards. The side that was given only breaks a tie.
        lean = steps[at + LEAN] - clamp(steps[at + LEAN], -_DOUBTFUL_LEAN, _DOUBTFUL_LEAN)
        told = chair[SIDE] if learned[_ALONG_MM] >= learned[_AGAINST_MM] else -chair[SIDE]
        inward = 1 if learned[_INWARD] + told * _TOLD_EVIDENCE >= lean * _EVIDENCE_A_LEAN else -1
        if inward > 0:
            steps[at + NOTES] |= AXLE_INWARD

        centre_mmps = wheel_mmps - inward * turning_mmps
        forward = _choose_forward(chair, learned, inward, centre_mmps)
        steps[at + WHEEL_MMPS], steps[at + SPEED_MMPS] = forward * wheel_mmps, forward * centre_mmps
