"""Totals of distance, manoeuvres and roughness, and the turns."""

from wheelnode_fw.core.manoeuvres import SPOT_RADIUS_MM
from wheelnode_fw.core.steps import (
    FIRST_FINAL,
    FROM_GRAVITY,
    MANOEUVRE,
    MOVING,
    NEAR_MOVING,
    NOTES,
    QUARTER,
    RECORDED,
    REMOUNTED,
    ROLLED_MM,
    STEP_MS,
    TRAVEL_MM,
    TURN_DDEG,
    TURN_MM,
    TURN_MS,
    TURN_ON_SPOT,
    VIBRATION_MG2,
    WIDTH,
    YAW,
    mean_over,
)
from wheelnode_fw.core.tally import fields_of
from wheelnode_fw.formats.totals import (
    BACKWARD_MM,
    CLIPPED_MS,
    FORWARD_MM,
    LEFT_TURNS,
    MANOEUVRE_MS,
    REMOUNTS,
    RIGHT_TURNS,
    SPOT_TURNS,
    TURNED_DEG,
    VIBRATION,
    WHEEL_MM,
)
from wheelnode_fw.viper import const, micropython, promoted, ptr32

_RADIAN_DDEG = const(573)
_YAW_A_DDEG = const(40)  # Yaw rates in 32nds of a deg/s, summed over steps of 80 ms.
_TURN_RATE = const(160)  # 5 deg/s keeps a turn going.
_SMALLEST_TURN_DDEG = const(100)  # The wobble of straight pushing stays below 10 degrees.
_LONGEST_TURN_MS = const(300_000)  # Keeps the sums within their words.

_TURN_MS = const(0)
_TURN_YAW = const(1)
_TURN_MM = const(2)
_DIRECTION = const(3)
STATE_WORDS = const(4)


@promoted
def count_travel(steps: ptr32, count: int, ledger: ptr32) -> None:
    for step in range(count):
        at = FIRST_FINAL + step * WIDTH
        if steps[at + NOTES] & REMOUNTED:
            ledger[fields_of(ledger, steps[at + QUARTER]) + REMOUNTS] += 1
        if not steps[at + NEAR_MOVING]:
            continue
        fields = fields_of(ledger, steps[at + QUARTER])
        travel_mm = steps[at + TRAVEL_MM]
        way = BACKWARD_MM if travel_mm < 0 else FORWARD_MM
        ledger[fields + way] += abs(travel_mm)
        ledger[fields + WHEEL_MM] += abs(steps[at + ROLLED_MM])
        if steps[at + MOVING]:
            ledger[fields + MANOEUVRE_MS - 1 + steps[at + MANOEUVRE]] += STEP_MS
            ledger[fields + VIBRATION] += (steps[at + VIBRATION_MG2] + 32) >> 6
            if steps[at + NOTES] & FROM_GRAVITY:
                ledger[fields + CLIPPED_MS] += STEP_MS


@micropython.bytecode
def _direction(steps: ptr32, at: int) -> int:
    if not steps[at + RECORDED] or not steps[at + MOVING]:
        return 0
    yaw = mean_over(steps, at, YAW, -3, 3)
    if abs(yaw) < _TURN_RATE:
        return 0
    return 1 if yaw > 0 else -1


@micropython.bytecode
def count_turns(state: ptr32, steps: ptr32, count: int, ledger: ptr32) -> None:
    """A turn lasts while the chair keeps turning one way, and is counted when it ends."""
    for step in range(count):
        at = FIRST_FINAL + step * WIDTH
        direction = state[_DIRECTION]
        state[_DIRECTION] = _direction(steps, at + WIDTH)
        if not direction:
            continue
        state[_TURN_MS] += STEP_MS
        state[_TURN_YAW] += steps[at + YAW]
        state[_TURN_MM] += abs(steps[at + TRAVEL_MM])
        if state[_DIRECTION] == direction and state[_TURN_MS] < _LONGEST_TURN_MS:
            continue
        angle_ddeg = (direction * state[_TURN_YAW] + _YAW_A_DDEG // 2) // _YAW_A_DDEG
        if angle_ddeg >= _SMALLEST_TURN_DDEG:
            steps[at + TURN_MS] = state[_TURN_MS]
            steps[at + TURN_DDEG] = direction * angle_ddeg
            steps[at + TURN_MM] = state[_TURN_MM]
            fields = fields_of(ledger, steps[at + QUARTER])
            ledger[fields + (LEFT_TURNS if direction > 0 else RIGHT_TURNS)] += 1
            ledger[fields + TURNED_DEG] += (angle_ddeg + 5) // 10
            if state[_TURN_MM] < min(angle_ddeg, 1 << 21) * SPOT_RADIUS_MM // _RADIAN_DDEG:
                steps[at + TURN_ON_SPOT] = 1
                ledger[fields + SPOT_TURNS] += 1
        state[_TURN_MS] = state[_TURN_YAW] = state[_TURN_MM] = 0
