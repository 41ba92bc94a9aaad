"""The base class for each mount's stages, and the measures that a mount cannot give."""

from array import array

from wheelnode_fw.core import features, pushes, stretches
from wheelnode_fw.core.integers import words
from wheelnode_fw.core.sensing import Sensing
from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.formats import totals
from wheelnode_fw.formats.model import Model
from wheelnode_fw.viper import ptr32


class Measures:
    """`track` runs on new steps, then `find` and `count` on those that are finished."""

    inputs = features.FEATURES  # The number of model inputs. `track` writes the mount's own.
    signed_inputs = features.SIGNED_INPUTS  # Bit mask of the signed inputs, within 30 bits.
    vote = 0  # The weight of measured motion in the moving decision, in 16ths of a logit.
    earlier_quarters = 0  # How many past quarter-hours a stage may add to at once.

    def __init__(self, model: Model, settings: CoreSettings, sensing: Sensing) -> None:
        self._sensing = sensing
        self._push_threshold = model.push_threshold
        self._on_wheel = int(model.mount == "wheel")
        self._has_gyro = settings.udps_per_count > 0
        self._stretch = words(stretches.STATE_WORDS)
        self.unknown = totals.NO_HOLDS | totals.NO_WEAR
        self.learned: tuple[array[int], ...] = ()  # Calibration.
        self.kept: tuple[array[int], ...] = ()  # Other state that outlasts a gap.
        self.states: tuple[array[int], ...] = (self._stretch,)
        if settings.propulsion in ("feet", "powered"):
            self.unknown |= totals.NO_PUSHES | totals.NO_STYLE
        if settings.propulsion == "feet":
            self.unknown |= totals.NO_PROPULSION

    def is_calibrated(self, has_waited: bool) -> bool:
        """Whether the host's first pass may end. After a long wait, weaker signs will do."""
        return True

    def track(self, count: int) -> None:
        pass

    def gate(self, count: int) -> None:
        """Overrules the model on moving, where physics can."""

    def find(self, count: int) -> None:
        if not self.unknown & totals.NO_PUSHES:
            steps = self._sensing.steps
            pushes.find_pushes(steps, count, self._push_threshold, self._on_wheel)

    def count(self, count: int, ledger: ptr32) -> None:
        raise NotImplementedError

    def count_rest(self, duration_ms: int, quarter: int, ledger: ptr32) -> None:
        pass

    def skip(self, gap_ms: int) -> None:
        pass

    def signal(self, bits: int) -> None:
        pass
