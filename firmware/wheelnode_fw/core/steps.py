"""The table of steps, in which the stages leave their findings for one another.

A row is 80 ms. The table starts with HISTORY rows from earlier blocks. Each stage works at its
own lag behind the newest row, and touches only rows that the stages after it have yet to see.
So the result does not depend on where blocks begin and end.
"""

from wheelnode_fw.viper import const, micropython, ptr32

STEP_MS = const(80)

MODEL_LAG = const(8)  # The model judges a step once it has seen the 0.64 s after it.
BACKDATING = const(12)  # In steps. A start or stop can be dated this far back once it is certain.
LOOK_AHEAD = const(4)  # In steps.
FINAL_LAG = const(MODEL_LAG + BACKDATING + LOOK_AHEAD + 1)
HISTORY = const(FINAL_LAG + 16)

# Written at once.
RECORDED = const(0)  # 0 in the rows that pad the two ends of a run of samples.
RESTING = const(1)  # The sensor has lain so still for so long that the model is not run.
JERK_MGPS = const(2)
VIBRATION_MG2 = const(3)
WHEEL_MMPS = const(4)  # The sensor's own wheel, forward positive.
SPEED_MMPS = const(5)  # The chair's centre.
LEAN = const(5)  # Until the centre's speed is known: gravity along the axle, from the camber.
YAW = const(6)  # In 32nds of a degree a second, left positive.
ELEVATION = const(7)  # Wheel: air pressure in 0.1 Pa.
ARM = const(7)  # Wrist: the bits of `arm`.
UNTOLD = const(8)  # Measures that are unknown for this step, as the bits of `formats.totals`.
NOTES = const(9)
FROM_GRAVITY = const(1)  # A note: the gyro was clipped.
REMOUNTED = const(2)  # A note: the sensor no longer sits on the wheel as it did.
ROLLS = const(4)  # A note: by speed or yaw rate, the chair moves, or pauses for under a second.
HANDLED = const(8)  # A note: the wheel is off its chair, carried or lying down.
SWEPT = const(16)  # A note: the sensor has lately gained or lost speed, as in a vehicle's turn.
SLACK = const(32)  # A note: with no gyro, the rotation is small enough to be a vehicle's braking.
AXLE_INWARD = const(64)  # A note: the axle's vector was taken to point towards the chair.
# A later note: the wheel travels, but too slowly or briefly to count as moving.
CREEPS = const(128)
MOVING_MMPS = const(100)
MOVING_YAW = const(480)  # 15 deg/s.

# The model's outputs, in 16ths, at MODEL_LAG. The later ones depend on the mount.
MOVING_LOGIT = const(10)
PUSH_LOGIT = const(11)
ATTENDANT_LOGIT = const(12)  # Wheel and frame. This and the next are relative to self-propelled.
MOTOR_LOGIT = const(13)
CONTACT_LOGIT = const(14)  # Wheel.
SPEED_OUTPUT = const(14)  # Frame, in units of SPEED_OUTPUT_MMPS.
ACCELERATING_LOGIT = const(15)  # Frame. This and the next are relative to constant speed.
SLOWING_LOGIT = const(16)
SPOT_LOGIT = const(17)
SEMICIRCULAR_LOGIT = const(12)  # Wrist. This and the next two are relative to an arc stroke.
SINGLE_LOOP_LOGIT = const(15)
DOUBLE_LOOP_LOGIT = const(16)
SIDE_LOGIT = const(13)  # Wrist, in a hold. This and the next are relative to a forward lean.
LIFT_LOGIT = const(14)
SPEED_OUTPUT_MMPS = const(20)
OUTPUT_FIELDS = {
    "moving": MOVING_LOGIT,
    "push": PUSH_LOGIT,
    "attendant": ATTENDANT_LOGIT,
    "motor": MOTOR_LOGIT,
    "contact": CONTACT_LOGIT,
    "speed": SPEED_OUTPUT,
    "accelerating": ACCELERATING_LOGIT,
    "slowing": SLOWING_LOGIT,
    "spot": SPOT_LOGIT,
    "semicircular": SEMICIRCULAR_LOGIT,
    "side": SIDE_LOGIT,
    "lift": LIFT_LOGIT,
    "single-loop": SINGLE_LOOP_LOGIT,
    "double-loop": DOUBLE_LOOP_LOGIT,
}
MOVING = const(18)

# At FINAL_LAG.
PUSH_MS = const(19)  # 1 + the time from the step's start to a push's peak, or 0 for no push.
HAND_ON_MS = const(20)  # With a push: how long before it the hand took the rim, plus one.
HAND_OFF_MS = const(21)  # And how long after it the hand let go, plus one.
MANOEUVRE = const(22)
TRAVEL_MM = const(23)
QUARTER = const(24)
CUT = const(25)  # The last step of its quarter, or of its run.
BOUT_MS = const(26)  # On the moving steps of a bout, its length so far, once it is long enough.
TURN_MS = const(27)  # These four on the last step of a turn.
TURN_DDEG = const(28)
TURN_MM = const(29)
TURN_ON_SPOT = const(30)
HOLD_MS = const(28)  # A wrist has no turns. These three on the last step of a hold.
HOLD_NUMBER = const(29)  # Within its session, from 1.
HOLD_EXERCISE = const(30)
STRETCH_MS = const(31)  # These three on the last step of a stretch.
STRETCH_KIND = const(32)
STRETCH_PUSHES = const(33)  # 0 where its peaks were no pushes, as in a driven chair.
NEAR_MOVING = const(34)  # Moving, or creeping into or out of it. Final one step before the rest.
ROLLED_MM = const(35)  # By the sensor's own wheel. Like TRAVEL_MM, forward is positive.
CLASSES = const(36)  # As `classes` describes it.
WIDTH = const(37)

FIRST_FINAL = const((HISTORY - FINAL_LAG) * WIDTH)


@micropython.viper
def mean_over(steps: ptr32, at: int, field: int, first: int, last: int) -> int:
    """A field's mean over the recorded rows from `first` to `last` steps after the one at `at`."""
    total = count = 0
    row = at + first * WIDTH
    while row <= at + last * WIDTH:
        if steps[row + RECORDED]:
            # Only the low 30 bits of a negative word are the same on every port.
            total += ((steps[row + field] + 0x2000_0000) & 0x3FFF_FFFF) - 0x2000_0000
            count += 1
        row += WIDTH
    if count == 0:
        return 0
    return (total + (count >> 1)) // count
