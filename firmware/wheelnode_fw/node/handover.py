"""Prepares a node for its next use: changes its settings and model, or erases its data."""

from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.formats import node_settings, slot
from wheelnode_fw.formats.model import Model
from wheelnode_fw.node.counter import Counter, kind_of
from wheelnode_fw.node.slots import Slots

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from wheelnode_fw.node.recorder import Recorder


def configure(
    recorder: "Recorder", settings: "dict[str, Any]", model: "bytearray | None" = None
) -> None:
    """Saves a whole set of settings, and perhaps a model, and goes on with them.

    Raises ValueError or OSError, and then nothing has changed. `recorder.settings` is changed in
    place. What read a setting once, as the sampler does its rate, needs a restart.
    """
    current, counter = recorder.settings, recorder.counter
    settings = node_settings.complete(settings)
    model = counter.model if model is None else model
    in_use = counter.core.settings
    try:
        chosen = CoreSettings.of(settings, in_use.ug_per_count, in_use.udps_per_count)
    except (TypeError, OverflowError):
        raise ValueError("a setting has a value of the wrong kind")
    checked = Model(model)
    if checked.mount != settings["mount"]:
        raise ValueError("the model is for the " + checked.mount)
    if kind_of(checked.name, chosen) != counter.kind:
        counter = Counter(model, chosen, counter.capacity)
        recorder.close()
    recorder.settle()
    Slots(slot.SETUP).replace(settings, model)
    if any(settings[name] != current[name] for name in ("participant", "mount")):
        recorder.store.open_file(anew=True)  # A log has one participant and one mount.
    current.clear()
    current.update(settings)
    recorder.counter = counter
    recorder.checkpoint()


def erase(recorder: "Recorder") -> bool:
    """Erases all logs, totals, faults and calibration. False if the card could not be wiped.

    The settings stay; `configure` replaces them.
    """
    recorder.close()
    recorder.settle()
    is_erased = recorder.store.erase()
    recorder.ledger.erase()
    recorder.faults.erase()
    recorder.counter = recorder.counter.fresh()
    recorder.store.open_file()
    recorder.checkpoint()
    return is_erased
