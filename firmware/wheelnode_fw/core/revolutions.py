"""A wheel's angle, by following gravity round the axle from frame to frame.

Away from the hub the sensor also feels a centripetal acceleration, the "pull", which can be many
times gravity. In the sensor's axes the pull stands still while gravity goes round, so it is tracked
as the centre of the circle that the acceleration draws. The sensor's position need not be known.

Accelerations are in the wheel's plane. An angle is a spin, in the gyro's unit, summed over frames.
The gains were fitted to the real training trials and to rigid wheels of 0.25 to 0.7 m.
"""

from wheelnode_fw.core.integers import clamp, length
from wheelnode_fw.core.resample import ONE_DPS, ONE_G, ONE_RADPS
from wheelnode_fw.viper import const, promoted, ptr32

REVOLUTION = const(360 * 50 * ONE_DPS)
_PHASE_AN_ANGLE_Q14 = const(233)  # 8192 over REVOLUTION.
_PARABOLA_TO_SINE_Q12 = const(922)  # 0.225, which makes the largest error least.
_LEAST_KEPT_SPIN_Q6 = const(49)  # While the pull swamps gravity, spin stays above 77% of its mean.
_QUARTER_TURN = const(REVOLUTION // 4)
_FASTEST = const(3200 * ONE_DPS)  # A wheel of 0.25 m at 7 m/s.

# The pull is told from gravity only as the wheel turns, so it is tracked faster at speed.
_SLOWEST_WITH_PULL = const(65 * ONE_DPS)
# Gains of the pull's estimate, in 1024ths of the error a frame. A gain rises by one for each
# _SPIN_A_GAIN of spin, up to _MOST_GAIN. The pull changes in size and not in direction, so the gain
# along it is higher.
_SPIN_A_GAIN = const(373)
_MOST_GAIN = const(307)
_SPIN_A_GAIN_ALONG = const(70)
_MOST_GAIN_ALONG = const(920)
_PULL_WITH_DIRECTION = const(ONE_G * 28 // 100)
_SPIN_A_ROOT_OF_PULL = const(131)  # (spin / this)**2 is the pull at 0.47 m, the largest radius.
_LARGEST_PULL = const(24 * ONE_G)

# With no gyro: what an error of one count across gravity adds to the angle, and to the spin.
_ANGLE_GAIN = const(30)
_SPIN_GAIN = const(5)
_FRICTION_SHIFT = const(9)  # With no gravity in its plane, the wheel runs down in 10 s.
# Above this pull, a stroke can change it by more than 1 g. A wheel that fast cannot reverse.
_OVERWHELMING_PULL = const(ONE_G * 105 // 100)
_SLOWEST_WITH_MOMENTUM = const(4 * ONE_RADPS)
_MEAN_FRAMES = const(7)

# With a gyro, gravity corrects the angle within 1.2 s at rest, and within 4 radians at speed.
_SPIN_OF_REST = const(6000)  # In 32nds of a deg/s.

COSINE = const(0)  # With the sine, which way is up, in 4096ths.
SINE = const(1)
PULL = const(2)  # The size of the centripetal acceleration, in 4096ths of a g.
STRENGTH = const(3)  # The measured gravity along the expected up, in 4096ths of a g.
MEAN_SPIN = const(4)
_ANGLE = const(5)
_SPIN = const(6)
_PULL_X = const(7)
_PULL_Y = const(8)
STATE_WORDS = const(9)


@promoted
def _sine(angle: int) -> int:
    """In 4096ths, to a part in a thousand: a parabola through each half turn, then a correction."""
    phase = angle % REVOLUTION * _PHASE_AN_ANGLE_Q14 >> 14  # 8,192 to a revolution.
    within = phase & 4095
    value = within * (4096 - within) >> 10
    value -= (value * (4096 - value) >> 12) * _PARABOLA_TO_SINE_Q12 >> 12
    return value if phase < 4096 else 0 - value


@promoted
def _error_at(state: ptr32, angle: int, x: int, y: int, pace: int) -> int:
    """Updates the pull, and gives how far gravity is ahead of `angle`, in 4096ths of a radian."""
    state[COSINE] = cosine = _sine(angle + _QUARTER_TURN)
    state[SINE] = sine = _sine(angle)
    pull_x, pull_y = state[_PULL_X], state[_PULL_Y]
    x -= pull_x + cosine
    y -= pull_y + sine
    scale = length(pull_x, pull_y, _PULL_WITH_DIRECTION)
    towards_x, towards_y = (pull_x << 10) // scale, (pull_y << 10) // scale
    along = (x * towards_x + y * towards_y) >> 10
    along = along * clamp((pace - _SLOWEST_WITH_PULL) // _SPIN_A_GAIN_ALONG, 0, _MOST_GAIN_ALONG)
    gain = clamp((pace - _SLOWEST_WITH_PULL) // _SPIN_A_GAIN, 0, _MOST_GAIN)
    change_x = (x * gain + (along >> 10) * towards_x + 512) >> 10
    change_y = (y * gain + (along >> 10) * towards_y + 512) >> 10
    pull_x = clamp(pull_x + change_x, -_LARGEST_PULL, _LARGEST_PULL)
    pull_y = clamp(pull_y + change_y, -_LARGEST_PULL, _LARGEST_PULL)
    state[PULL] = length(pull_x, pull_y, 0)
    if state[PULL] > largest_pull(pace):
        pull_x, pull_y = pull_x * 5 // 8, pull_y * 5 // 8
    state[_PULL_X], state[_PULL_Y] = pull_x, pull_y
    x = clamp(x - change_x, -4 * ONE_G, 4 * ONE_G)
    y = clamp(y - change_y, -4 * ONE_G, 4 * ONE_G)
    state[STRENGTH] = ONE_G + ((cosine * x + sine * y) >> 12)
    return clamp((cosine * y - sine * x + 2048) >> 12, -2 * ONE_G, 2 * ONE_G)


@promoted
def largest_pull(spin: int) -> int:
    root = spin // _SPIN_A_ROOT_OF_PULL
    return root * root


@promoted
def _advance(state: ptr32, turned: int) -> int:
    state[_ANGLE] = (state[_ANGLE] + turned) % REVOLUTION
    state[MEAN_SPIN] += (turned - state[MEAN_SPIN]) // _MEAN_FRAMES
    return turned


@promoted
def follow_gravity(state: ptr32, x: int, y: int, least_pace: int) -> int:
    """Gives the angle turned in a frame. `least_pace` is the spin that the pull itself suggests."""
    spin = state[_SPIN]
    pace = spin if spin > 0 else 0 - spin
    error = _error_at(state, state[_ANGLE] + spin, x, y, pace if pace > least_pace else least_pace)
    turned = clamp(spin + _ANGLE_GAIN * error, -_QUARTER_TURN, _QUARTER_TURN)
    spin = clamp(spin + _SPIN_GAIN * error - (spin >> _FRICTION_SHIFT), -_FASTEST, _FASTEST)
    if state[PULL] > _OVERWHELMING_PULL:
        least = state[MEAN_SPIN] * _LEAST_KEPT_SPIN_Q6 >> 6
        if state[MEAN_SPIN] > _SLOWEST_WITH_MOMENTUM:
            turned, spin = clamp(turned, least, _QUARTER_TURN), clamp(spin, least, _QUARTER_TURN)
        elif state[MEAN_SPIN] < -_SLOWEST_WITH_MOMENTUM:
            turned, spin = clamp(turned, -_QUARTER_TURN, least), clamp(spin, -_QUARTER_TURN, least)
    state[_SPIN] = spin
    return _advance(state, turned)


@promoted
def follow_gyro(state: ptr32, x: int, y: int, spin: int, surge: int, haste: int) -> int:
    """Gives the angle turned in a frame: `spin`, with what gravity adds to it.

    `surge` is the forward acceleration, which tilts the apparent gravity. Each unit of `haste`
    doubles the gain of the correction from gravity.
    """
    pace = spin if spin > 0 else 0 - spin
    error = _error_at(state, state[_ANGLE] + spin, x, y, pace) + clamp(surge, -2 * ONE_G, 2 * ONE_G)
    state[_SPIN] = spin
    return _advance(state, spin + ((error * ((pace + _SPIN_OF_REST) >> 4) << haste) + 512 >> 10))
