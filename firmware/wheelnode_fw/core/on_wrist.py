"""The stages of a wrist node."""

from wheelnode_fw.core import arm, holds, stretches, wear, wrist_inputs
from wheelnode_fw.core.integers import clear, words
from wheelnode_fw.core.measures import Measures
from wheelnode_fw.core.sensing import Sensing
from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.formats import totals
from wheelnode_fw.formats.model import Model
from wheelnode_fw.viper import const, ptr32

# Longer than a node takes to fall asleep or to start again. More breaks an hour of stillness.
_LONGEST_GAP_MS = const(10_000)


class OnWrist(Measures):
    inputs = wrist_inputs.WRIST_INPUTS
    signed_inputs = wrist_inputs.SIGNED_WRIST_INPUTS
    vote = 6  # Only the arm's yaw votes for moving, so this is mostly a bias towards still.
    earlier_quarters = wear.EARLIER_QUARTERS

    def __init__(self, model: Model, settings: CoreSettings, sensing: Sensing) -> None:
        super().__init__(model, settings, sensing)
        self._arm = words(arm.STATE_WORDS)
        self._swing = words(wrist_inputs.STATE_WORDS)
        self._session = words(holds.STATE_WORDS)
        self._wear = words(wear.STATE_WORDS)
        self._signals = words(1)
        self.states += (self._arm, self._swing, self._session)
        self.kept += (self._wear, self._signals)
        self.unknown &= ~(totals.NO_HOLDS | totals.NO_WEAR)
        self.unknown |= totals.NO_DISTANCE | totals.NO_TURNS | totals.NO_MANOEUVRES
        self.unknown |= totals.NO_PROPULSION | totals.NO_SLOPE | totals.NO_ROUGHNESS
        self._styles = 4 if "double-loop" in model.outputs else 2
        if self._styles == 2:  # A model of 0.1.0, which also needs a gyro to tell those apart.
            self.unknown |= totals.NO_LOOPS if self._has_gyro else totals.NO_STYLE

    def is_charging(self) -> bool:
        return bool(self._signals[0] & arm.CHARGING)

    def may_be_worn(self) -> bool:
        return not (self.is_charging() or wear.is_put_down(self._wear))

    def signal(self, bits: int) -> None:
        self._signals[0] = self._signals[0] & ~arm.CHARGING | bits

    def track(self, count: int) -> None:
        sensing, has_gyro = self._sensing, int(self._has_gyro)
        arm.track_arm(self._arm, self._signals, sensing.motion, sensing.steps, count, has_gyro)
        wrist_inputs.describe_wrist(
            self._swing,
            sensing.frames,
            sensing.motion,
            sensing.steps,
            count,
            has_gyro,
            sensing.inputs,
        )

    def count(self, count: int, ledger: ptr32) -> None:
        steps = self._sensing.steps
        if not self.unknown & totals.NO_PUSHES:
            stretches.judge_stretches(self._stretch, steps, count, ledger, self._styles, 0)
        holds.find_holds(self._session, steps, count, ledger)
        wear.count_wear(self._wear, steps, count, ledger)

    def count_rest(self, duration_ms: int, quarter: int, ledger: ptr32) -> None:
        wear.count_rest(self._wear, duration_ms, quarter, self._signals[0], ledger)

    def skip(self, gap_ms: int) -> None:
        if gap_ms > _LONGEST_GAP_MS:
            clear(self._wear, 0, wear.STATE_WORDS)
