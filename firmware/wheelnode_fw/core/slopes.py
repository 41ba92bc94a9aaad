"""Uphill, downhill and climb, from air pressure along a wheel's path.

Pressure is averaged over each metre travelled, and the grade is the least-squares line through
seven such metres. Its change while the chair stands, be it weather or a lift, is left out.
"""

from wheelnode_fw.core.integers import shift_down
from wheelnode_fw.core.motion import AIR_DPA, MOTION_WIDTH
from wheelnode_fw.core.steps import (
    ELEVATION,
    FINAL_LAG,
    FIRST_FINAL,
    HISTORY,
    MOVING,
    QUARTER,
    RECORDED,
    STEP_MS,
    TRAVEL_MM,
    WIDTH,
)
from wheelnode_fw.core.tally import fields_of
from wheelnode_fw.formats.totals import CLIMB_MM, DESCENT_MM, NO_SLOPE, SLOPE_MM, SLOPE_MS, UNKNOWN
from wheelnode_fw.viper import const, micropython, promoted, ptr32

_MOST_PENDING_UM = const(300_000)  # Climb held back until the grade is steep enough to be a slope.
_GRADE_A_WEIGHT_Q10 = const(77)  # 2.116 mm over 28: see where it is used.
_SEA_LEVEL_HPA = const(1013)
# Grades are in thousandths.
_SLOPE = const(50)  # 1:20, above which a path is a ramp.
_STEEP = const(84)  # Above 1:12, the steepest accessible ramp.
# Averaging spreads a ramp's ends, so grades above 1.5% count in its climb.
_EDGE_OF_SLOPE = const(15)
_IMPOSSIBLE = const(350)  # 35%: a door or a gust, not a path.

_METRES = const(7)
_METRE_MM = const(1000)
_LONG_STOP_STEPS = const(125)  # 10 s. Over a longer stop, the weather can shift the pressure.
_LIFT_DPA = const(60)  # Half a metre.
_FARTHEST_DPA = const(1 << 16)
_SHORTEST_RAMP_MM = const(3000)  # The shortest that the seven-metre fit can detect.

# Kept through gaps.
_HAD_PRESSURE = const(0)
_BLIND_MM = const(1)  # Travelled since the last reading.
KEPT_WORDS = const(2)

_PENDING_CLIMB_UM = const(0)
_ON_SLOPE = const(1)
_DATUM_DPA = const(2)  # The reference pressure, which follows the weather.
_SMOOTH = const(3)  # Pressure from the datum, in 16ths, over about a second.
_AT_STOP = const(4)
_STILL_STEPS = const(5)
_SUM = const(6)
_STEPS = const(7)
_TRAVEL_MM = const(8)
_FILLED = const(9)
STATE_WORDS = const(10)
METRE_WORDS = const(2 * _METRES)  # Each metre's mean pressure and its number of steps.


@micropython.bytecode
def _count_metre(state: ptr32, grade: int, duration_ms: int, ledger: ptr32, quarter: int) -> None:
    pending_um = state[_PENDING_CLIMB_UM]
    if abs(grade) < _EDGE_OF_SLOPE or abs(grade) > _IMPOSSIBLE or (grade > 0) != (pending_um > 0):
        state[_ON_SLOPE] = pending_um = 0
    if _EDGE_OF_SLOPE <= abs(grade) <= _IMPOSSIBLE:
        fields = fields_of(ledger, quarter)
        pending_um = max(-_MOST_PENDING_UM, min(pending_um, _MOST_PENDING_UM)) + grade * _METRE_MM
        if abs(grade) >= _SLOPE:
            state[_ON_SLOPE] = 1
            kind = 0 if grade > 0 else 1
            ledger[fields + SLOPE_MS + kind] += duration_ms
            ledger[fields + SLOPE_MM + kind] += _METRE_MM
        if abs(grade) >= _STEEP:
            ledger[fields + SLOPE_MS + 2] += duration_ms
            ledger[fields + SLOPE_MM + 2] += _METRE_MM
        if state[_ON_SLOPE]:
            ledger[fields + (CLIMB_MM if grade > 0 else DESCENT_MM)] += abs(pending_um) // 1000
            pending_um = 1 if grade > 0 else -1
    state[_PENDING_CLIMB_UM] = pending_um


@micropython.bytecode
def _close_metre(state: ptr32, metres: ptr32, ledger: ptr32, quarter: int) -> None:
    mean = state[_SUM] // state[_STEPS]
    shift_down(metres, 2, METRE_WORDS - 2)
    metres[METRE_WORDS - 2], metres[METRE_WORDS - 1] = mean, state[_STEPS]
    state[_SUM] = state[_STEPS] = 0
    state[_TRAVEL_MM] -= _METRE_MM
    if not state[_FILLED]:
        state[_FILLED] = 1
        for metre in range(_METRES - 1):
            metres[2 * metre], metres[2 * metre + 1] = mean, 0

    # Keeps the numbers small by moving the datum along.
    moved = mean >> 2
    state[_DATUM_DPA] += moved
    state[_SMOOTH] -= moved << 4
    state[_AT_STOP] -= moved << 4
    weighted = 0
    for metre in range(_METRES):
        metres[2 * metre] -= moved << 2
        weighted += (metre - _METRES // 2) * metres[2 * metre]
    # A 4th of 0.1 Pa is 2.116 mm in air at 20 C and 1013 hPa, and the weights' squares sum to 28.
    grade = (
        -(weighted * _GRADE_A_WEIGHT_Q10 // 1024)
        * _SEA_LEVEL_HPA
        // max(state[_DATUM_DPA] // 1000, 300)
    )
    middle_steps = metres[2 * (_METRES // 2) + 1]
    if middle_steps:
        _count_metre(state, grade, middle_steps * STEP_MS, ledger, quarter)


@promoted
def note_pressure(motion: ptr32, steps: ptr32, count: int) -> None:
    for step in range(count):
        steps[(HISTORY + step) * WIDTH + ELEVATION] = motion[(step + 1) * MOTION_WIDTH + AIR_DPA]


@micropython.bytecode
def _pass_blind(kept: ptr32, steps: ptr32, at: int, ledger: ptr32) -> None:
    """Marks slopes unknown with no barometer, or after enough travel without pressure."""
    kept[_BLIND_MM] = min(kept[_BLIND_MM] + abs(steps[at + TRAVEL_MM]), _SHORTEST_RAMP_MM)
    has_barometer = kept[_HAD_PRESSURE] or steps[at + FINAL_LAG * WIDTH + ELEVATION]
    if steps[at + MOVING] and (kept[_BLIND_MM] == _SHORTEST_RAMP_MM or not has_barometer):
        ledger[fields_of(ledger, steps[at + QUARTER]) + UNKNOWN] |= NO_SLOPE


@micropython.bytecode
def count_pressure(
    state: ptr32, metres: ptr32, kept: ptr32, steps: ptr32, count: int, ledger: ptr32
) -> None:
    for step in range(count):
        at = FIRST_FINAL + step * WIDTH
        if not steps[at + RECORDED]:
            continue
        if not steps[at + ELEVATION]:
            _pass_blind(kept, steps, at, ledger)
            continue
        kept[_HAD_PRESSURE], kept[_BLIND_MM] = 1, 0
        pressure = steps[at + ELEVATION] - state[_DATUM_DPA]
        if abs(pressure) > _FARTHEST_DPA or not state[_DATUM_DPA]:
            state[_DATUM_DPA] = steps[at + ELEVATION]
            pressure = state[_SMOOTH] = state[_AT_STOP] = 0
        state[_SMOOTH] += pressure - (state[_SMOOTH] >> 4)
        if not steps[at + MOVING]:
            if state[_STILL_STEPS] < 12:
                state[_AT_STOP] = state[_SMOOTH]
            state[_STILL_STEPS] = min(state[_STILL_STEPS] + 1, _LONG_STOP_STEPS)
            continue
        if state[_STILL_STEPS]:
            drift = (state[_SMOOTH] - state[_AT_STOP]) >> 4
            if state[_STILL_STEPS] == _LONG_STOP_STEPS or abs(drift) > _LIFT_DPA:
                state[_DATUM_DPA] += drift
                state[_SMOOTH] -= drift << 4
                pressure -= drift
            state[_STILL_STEPS] = 0
        if state[_STEPS] < 1000:
            state[_SUM] += pressure << 2
            state[_STEPS] += 1
        state[_TRAVEL_MM] += min(abs(steps[at + TRAVEL_MM]), _METRE_MM)
        if state[_TRAVEL_MM] >= _METRE_MM:
            _close_metre(state, metres, ledger, steps[at + QUARTER])
