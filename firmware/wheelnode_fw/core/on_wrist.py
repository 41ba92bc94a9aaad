"""The stages of a wrist node."""

from wheelnode_fw.core import stretches
from wheelnode_fw.core.mounts import Measures
from wheelnode_fw.core.sensing import Sensing
from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.formats import totals
from wheelnode_fw.formats.model import Model
from wheelnode_fw.viper import ptr32


class OnWrist(Measures):
    def __init__(self, model: Model, settings: CoreSettings, sensing: Sensing) -> None:
        super().__init__(model, settings, sensing)
        self.unknown |= totals.NO_DISTANCE | totals.NO_TURNS | totals.NO_MANOEUVRES
        self.unknown |= totals.NO_PROPULSION | totals.NO_SLOPE | totals.NO_ROUGHNESS
        if not self._has_gyro:
            self.unknown |= totals.NO_STYLE

    def count(self, count: int, ledger: ptr32) -> None:
        if not self.unknown & totals.NO_STYLE:
            stretches.judge_stretches(self._stretch, self._sensing.steps, count, ledger, 1)
