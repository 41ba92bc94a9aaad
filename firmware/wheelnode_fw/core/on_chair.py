"""The stages of a wheel node and of a frame node."""

from array import array

from wheelnode_fw.core import (
    axle,
    course,
    frame,
    frame_inputs,
    gates,
    manoeuvres,
    revolutions,
    slopes,
    stretches,
    travel,
    wheel,
    wheel_inputs,
)
from wheelnode_fw.core.integers import words
from wheelnode_fw.core.measures import Measures
from wheelnode_fw.core.resample import ONE_DPS
from wheelnode_fw.core.sensing import Sensing
from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.formats import totals
from wheelnode_fw.formats.model import Model
from wheelnode_fw.viper import const, ptr32

_USUAL_DIAMETER_MM = const(600)  # Only to keep the arithmetic going; no distance is shown from it.
# In percent. A frame model gives no distance unless its measured error is within this.
LARGEST_ESTIMATE_ERROR = const(15)
_FRAMES_A_SECOND = const(50)
_ENOUGH_STARTS = const(8)  # To tell the front of a frame from its back.
_MOST_DEGREES_A_SAMPLE = const(120)  # With three samples a revolution, gravity can be followed.


class _OnChair(Measures):
    def __init__(self, model: Model, settings: CoreSettings, sensing: Sensing) -> None:
        super().__init__(model, settings, sensing)
        self._turn = words(travel.STATE_WORDS)
        self.states += (self._turn,)
        self._is_powered = int(settings.propulsion == "powered")
        self.unknown |= totals.NO_STYLE
        # Set on the validation split. A frame measures only yaw, so its vote has less weight.
        self.vote = 48 if model.mount == "wheel" else 14
        if not self._has_gyro:
            # A frame then measures no motion, so its vote is a constant bias towards still. That
            # offsets the body's sway after a stop.
            self.vote = 24 if model.mount == "wheel" else 8
            self.unknown |= totals.NO_TURNS | totals.NO_MANOEUVRES
            self.unknown |= totals.NO_PUSHES | totals.NO_PROPULSION

    def count(self, count: int, ledger: ptr32) -> None:
        steps = self._sensing.steps
        travel.count_travel(steps, count, ledger)
        travel.count_turns(self._turn, steps, count, ledger)
        if ~self.unknown & (totals.NO_PROPULSION | totals.NO_PUSHES):
            stretches.judge_stretches(self._stretch, steps, count, ledger, 0, self._is_powered)


class OnWheel(_OnChair):
    inputs = wheel_inputs.WHEEL_INPUTS
    signed_inputs = wheel_inputs.SIGNED_WHEEL_INPUTS

    def __init__(self, model: Model, settings: CoreSettings, sensing: Sensing) -> None:
        super().__init__(model, settings, sensing)
        diameter_mm = settings.wheel_diameter_mm or _USUAL_DIAMETER_MM
        self._sensor = array("i", (diameter_mm, self._has_gyro, 0))
        self.note_rate(_FRAMES_A_SECOND)
        track_mm = -1 if settings.track_mm is None else settings.track_mm
        side = {"right": 1, "left": -1, None: 0}[settings.side]
        self._chair = array("i", (track_mm, side, settings.propulsion == "feet"))
        self._mounting, self._axes = words(axle.LEARNED_WORDS), words(axle.STATE_WORDS)
        self._gyro, self._wheel = words(wheel.LEARNED_WORDS), words(wheel.STATE_WORDS)
        self._habits, self._course = words(course.LEARNED_WORDS), words(course.STATE_WORDS)
        self._angle = words(revolutions.STATE_WORDS)
        self._metres, self._air = words(slopes.METRE_WORDS), words(slopes.KEPT_WORDS)
        self._slope = words(slopes.STATE_WORDS)
        self._gate = words(gates.STATE_WORDS)
        self._gains = words(wheel_inputs.STATE_WORDS)
        self.learned += (self._mounting, self._gyro, self._habits)
        self.kept += (self._air,)
        self.states += (self._axes, self._wheel, self._course, self._angle)
        self.states += (self._slope, self._metres, self._gate, self._gains)
        if not settings.wheel_diameter_mm:
            self.unknown |= totals.NO_DISTANCE | totals.NO_MANOEUVRES | totals.NO_SLOPE
        if not self._has_gyro:
            self.unknown |= totals.NO_ROUGHNESS  # Removing gravity needs a gyro.

    def note_rate(self, rate_hz: int) -> None:
        fastest = min(rate_hz, _FRAMES_A_SECOND) * _MOST_DEGREES_A_SAMPLE * ONE_DPS
        self._sensor[wheel.FASTEST_SPIN] = fastest

    def overrules_side(self) -> bool:
        """Whether, by the side that was given, nearly all travel would be backwards."""
        return self._habits[course.OVERRULES_SIDE] > 0

    def is_calibrated(self, has_waited: bool) -> bool:
        return self._mounting[axle.ROLLED] >= 4 * axle.SETTLED and not self.overrules_side()

    def track(self, count: int) -> None:
        sensing = self._sensing
        wheel.track_wheel(
            self._sensor,
            self._mounting,
            self._gyro,
            self._wheel,
            self._axes,
            self._angle,
            sensing.frames,
            sensing.motion,
            sensing.steps,
            count,
        )
        course.follow_course(self._chair, self._habits, self._course, sensing.steps, count)
        slopes.note_pressure(sensing.motion, sensing.steps, count)
        wheel_inputs.describe_wheel(self._gains, sensing.steps, count, sensing.inputs)

    def gate(self, count: int) -> None:
        gates.gate_moving(self._gate, self._sensing.steps, count)

    def find(self, count: int) -> None:
        Measures.find(self, count)
        steps = self._sensing.steps
        manoeuvres.name_manoeuvres(steps, count, 1)
        manoeuvres.measure_travel(steps, count, int(not self._has_gyro))

    def count(self, count: int, ledger: ptr32) -> None:
        _OnChair.count(self, count, ledger)
        steps = self._sensing.steps
        slopes.count_pressure(self._slope, self._metres, self._air, steps, count, ledger)


class OnFrame(_OnChair):
    inputs = frame_inputs.FRAME_INPUTS

    def __init__(self, model: Model, settings: CoreSettings, sensing: Sensing) -> None:
        super().__init__(model, settings, sensing)
        self.learned += (sensing.learned_frame,)
        self.unknown |= totals.NO_PUSHES | totals.NO_SLOPE | totals.ESTIMATED_DISTANCE
        if not self._has_gyro or not 0 < model.distance_error_percent <= LARGEST_ESTIMATE_ERROR:
            self.unknown |= totals.NO_DISTANCE
        # A model trained without real attendants mistakes one on grass for the user's strokes.
        if "attendant" in model.experimental:
            self.unknown |= totals.NO_PROPULSION

    def is_calibrated(self, has_waited: bool) -> bool:
        # In daily life most bouts begin with a turn, so straight starts are rare.
        learned = self._sensing.learned_frame
        return learned[frame.STARTS] >= _ENOUGH_STARTS or (has_waited and frame.has_front(learned))

    def find(self, count: int) -> None:
        manoeuvres.name_manoeuvres(self._sensing.steps, count, 0)
        manoeuvres.measure_travel(self._sensing.steps, count, 0)
