"""The model's inputs: what each one is, and `features`, which gives them for a recording."""

from os import PathLike
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from wheelnode.analysis.analyze import Source, analysis_of, recording_of
from wheelnode.analysis.request import Request
from wheelnode.analysis.tracing_core import Times
from wheelnode.models import load_model
from wheelnode_fw.core.steps import STEP_MS

SCALE = (
    "An input is its `zero` plus 16 for the first `knee` of its quantity, in proportion, and 16 "
    "more for each doubling beyond that. It is as far below `zero` for a negative quantity. One "
    "with no knee is in proportion throughout."
)


class Input(NamedTuple):
    name: str
    meaning: str
    unit: str = ""
    knee: float | None = None
    zero: int = 0


def _size(name: str, meaning: str, unit: str, knee: float, zero: int = -64) -> Input:
    return Input(name, meaning, unit, knee, zero)


_LEAKY = "the leaky sum of acceleration"
# fmt: off
_OF_EVERY_MOUNT = [
    Input("rate_ripple", "The rate of turning, about any axis, less its recent mean", "deg/s", 8),
    _size("accel_path", "The changes of acceleration within the step, added up", "mg", 15.6),
    _size("accel_change", "The change of the mean acceleration since the last step", "mg", 3.9),
    _size("gyro_path", "The changes of the gyro within the step, added up", "deg/s", 2),
    _size("rate", "The rate of turning, about any axis", "deg/s", 1),
    Input("early_rate_change", "That rate's change into the step's first half", "deg/s", 2),
    Input("late_rate_change", "That rate's change into the step's second half", "deg/s", 2),
    Input("sensor_kind", "32 for each g of gravity in the signal, plus 48 with a gyro", zero=-48),
    Input("vertical_accel", "Upward acceleration, without gravity", "mg", 15.6),
    _size("level_accel", "The size of the level acceleration", "mg", 7.8),
    _size("yaw_rate", "The size of the rate about the vertical", "deg/s", 2),
    _size("swing_rate", "The size of the rate about a level axis", "deg/s", 2),
    Input("swing_accel", "Level acceleration the way that this rolls or swings", "mg", 15.6),
    Input("vertical_speed", f"The upward part of {_LEAKY}", "mm/s", 49),
    _size("level_speed", f"The size of the level part of {_LEAKY}", "mm/s", 49),
    Input("onward_accel", "Level acceleration along that speed", "mg", 15.6),
]
_WHEEL_PARTS = {
    "centre": "the speed of the chair's centre",
    "turning": "what turning adds at the outer wheel",
    "outer": "the outer wheel's speed",
}
_OF_THE_WHEEL = {
    13: Input("speed_gain", "The gain in the centre's speed over three steps", "mm/s", 64),
    14: Input("pace", "Speed or yaw rate: 0 at 0.1 m/s or 15 deg/s, 64 at twice that", zero=-64),
    **dict(enumerate([
        *(Input(f"{name}_gain", f"The last step's gain in {part}", "mm/s", 16)
          for name, part in _WHEEL_PARTS.items()),
        *(Input(f"{name}_lead", f"The lead over its recent mean of {part}", "mm/s", 32)
          for name, part in _WHEEL_PARTS.items()),
        _size("centre_speed", "The speed of the chair's centre", "mm/s", 64),
        _size("turning_speed", "What turning adds at the outer wheel", "mm/s", 32),
    ], 16)),
}
_FRAME_SIGNALS = [
    ("bounce", "upward acceleration, from about 0.3 to 3 Hz", "mg", 2),
    ("surge", "forward acceleration, from about 0.3 to 3 Hz", "mg", 2),
    ("sway", "sideways acceleration, from about 0.3 to 3 Hz", "mg", 2),
    ("waver", "yaw rate, from about 0.3 to 3 Hz", "deg/s", 0.25),
    ("tilting", "the rate about a level axis", "deg/s", 0.25),
    ("rattle", "the changes of acceleration within a step", "mg", 15.6),
    ("pull", "level acceleration that is kept up for 2.6 s", "mg", 2),
]
_OF_THE_FRAME = {
    5: Input("forward_accel", "Acceleration along the chair", "mg", 15.6),
    6: Input("inward_accel", "Acceleration towards the centre of a turn", "mg", 15.6),
    12: Input("forward_speed", "The leaky sum of acceleration along the chair", "mm/s", 196),
    13: Input("turn_speed", "The speed that a turn's pull and rate imply", "mm/s", 256),
    **dict(enumerate([
        _size(f"{name}_{span}", f"The mean size over {span_s} s of {signal}", unit, knee)
        for name, signal, unit, knee in _FRAME_SIGNALS
        for span, span_s in (("short", 1.3), ("long", 15))
    ], 16)),
}
_OF_THE_WRIST = dict(enumerate([
    Input("early_strength", "The acceleration's length less 1 g, in the first half", "mg", 125),
    Input("late_strength", "The same in the step's second half", "mg", 125),
    Input("swing_up", "The swing, which is acceleration less its mean: upward", "mg", 125),
    _size("swing_across", "The size of the rest of the swing", "mg", 62.5, -32),
    Input("hand_speed_up", "The upward part of the swing's leaky sum", "mm/s", 196),
    _size("hand_speed_across", "The size of the rest of that sum", "mm/s", 196, -32),
    Input("swing_onward", "The swing across, along that speed", "mg", 125),
    Input("swing_kept", "The swing across, along that of the last step", "mg", 125),
    Input("mean_strength", "The mean acceleration's length less 1 g", "mg", 62.5),
    _size("posture_change", "How far the mean acceleration is shifting", "mg", 31, -32),
    _size("liveliness", "The swing's recent mean square", "g2", 0.0078),
    Input("rhythm", "64 for a swing just like that of one period before", zero=-32),
    _size("period", "The swing's period", "s", 0.32, -32),
    _size("rattle", "The bends in acceleration above about 8 Hz", "mg", 15.6),
    _size("heading_rate_short", "Mean yaw rate over 0.3 s; -32 with no gyro", "deg/s", 8, -16),
    _size("heading_rate_long", "Mean yaw rate over 1.3 s; -32 with no gyro", "deg/s", 8, -16),
], 16))
# fmt: on

INPUTS = {
    mount: list((dict(enumerate(_OF_EVERY_MOUNT)) | own).values())
    for mount, own in {
        "wheel": _OF_THE_WHEEL,
        "frame": _OF_THE_FRAME,
        "wrist": _OF_THE_WRIST,
    }.items()
}


def features(
    source: Source,
    mount: str | None = None,
    side: str | None = None,
    wheel_diameter_m: float | None = None,
    track_m: float | None = None,
    *,
    propulsion: str | None = None,
    model: str | PathLike[str] | bytes | None = None,
) -> pd.DataFrame:
    """What `analyze` gives the model: `time_s`, then the int8 inputs, in the tensor's order.

    There is a row for each 80 ms, but for gaps and for when the sensor has lain still for 5 s, as
    the model is not run then. The arguments are those of `analyze`. An older `model` may read fewer
    inputs, and then gets those.
    """
    pieces: list[tuple[Times, NDArray[np.int8]]] = []
    request = Request(
        mount,
        side,
        wheel_diameter_m,
        track_m,
        propulsion,
        on_inputs=lambda start_ms, rows: pieces.append((start_ms, (rows ^ 128).view(np.int8))),
    ).with_model(model if isinstance(model, bytes | None) else load_model(model, mount))
    record = analysis_of(recording_of(source), request, None).record
    width = min(rows.shape[1] for _, rows in pieces)  # A node's model may change along its logs.
    names = [each.name for each in INPUTS[record.settings["mount"]][:width]]
    table = pd.DataFrame(np.concatenate([rows[:, :width] for _, rows in pieces]), columns=names)
    start_ms = np.concatenate([start_ms for start_ms, _ in pieces])
    table.insert(0, "time_s", (start_ms - record.origin_ms + STEP_MS // 2) / 1000)
    return table
