"""What `analyze` was asked, checked, and completed from what a node's log knows."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wheelnode.analysis.bookmark import Bookmark
from wheelnode.analysis.record import Span
from wheelnode.errors import SettingError
from wheelnode.models import check_mount
from wheelnode_fw.core.settings import SIDES, WAYS_OF_PROPELLING, CoreSettings
from wheelnode_fw.formats.model import Model

BOUT_RULES = ("pause", "sonenblum")

# Each number's range, and its name for a person.
_RANGES = {
    "wheel_diameter_m": (0.1, 1.0, "wheel diameter, in metres,"),
    "track_m": (0.0, 1.2, "distance between the wheels, in metres,"),
    "pause_s": (0.2, 600.0, "pause that ends a bout, in seconds,"),
    "min_bout_s": (0.0, 600.0, "shortest bout, in seconds,"),
}
_CHOICES = {"side": SIDES, "propulsion": WAYS_OF_PROPELLING, "bout_rule": BOUT_RULES}
# The name of each in the core, which takes the numbers in thousandths.
_IN_CORE = {
    "side": "side",
    "propulsion": "propulsion",
    "wheel_diameter_m": "wheel_diameter_mm",
    "track_m": "track_mm",
    "pause_s": "pause_ms",
    "min_bout_s": "min_bout_ms",
}


@dataclass(frozen=True)
class Request:
    """A setting that is None comes from the log, or has its default."""

    mount: str | None = None
    side: str | None = None
    wheel_diameter_m: float | None = None
    track_m: float | None = None
    propulsion: str | None = None
    pause_s: float | None = None
    min_bout_s: float | None = None
    bout_rule: str = "pause"
    model: bytes | None = None
    relief_starts_s: tuple[float, ...] | None = None
    left_out_ms: Sequence[Span] = ()  # In order. The core learns from this time, but counts none.
    # Takes when each step starts, in ms, and a row of the bytes that the model is given for it.
    on_inputs: Callable[[NDArray[np.int64], NDArray[np.uint8]], object] | None = None
    bookmark: Bookmark | None = None  # Where to go on from, in place of the first sample.
    on_rest: Callable[[Bookmark], object] | None = None

    def __post_init__(self) -> None:
        if self.mount is not None:
            check_mount(self.mount)
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                words = name.replace("_", " ")
                raise SettingError(f"There is no {words} {value!r}; give {' or '.join(choices)}.")
        for name, (lowest, highest, words) in _RANGES.items():
            value = getattr(self, name)
            is_number = isinstance(value, Real) and math.isfinite(value)
            if value is not None and not (is_number and lowest <= value <= highest):
                hint = "; 24 inches, or 61 cm, is 0.61" if name.endswith("_m") else ""
                raise SettingError(
                    f"The {words} must be from {lowest:g} to {highest:g}, not {value!r}{hint}."
                )

    def with_model(self, model: bytes | None) -> "Request":
        if model is None:
            return self
        try:
            mount = Model(model).mount
        except ValueError as error:
            raise SettingError(f"Cannot use this model, as {error}; give a .wnm file.") from error
        if self.mount not in (None, mount):
            raise SettingError(f"That is a {mount} model; give one for the {self.mount}.")
        return replace(self, mount=mount, model=model)

    def over(self, settings: CoreSettings) -> CoreSettings:
        """The settings, with whatever was asked in place of their own."""
        merged: dict[str, Any] = settings.as_dict()
        for name, core_name in _IN_CORE.items():
            if (value := getattr(self, name)) is not None:
                merged[core_name] = value if isinstance(value, str) else round(value * 1000)
        return CoreSettings(**merged)

    def as_used(self, mount: str, settings: CoreSettings) -> dict[str, Any]:
        """Everything that a result rests on, in this class's names and units."""
        used: dict[str, Any] = {}
        for name, core_name in _IN_CORE.items():
            value = getattr(settings, core_name)
            used[name] = value / 1000 if isinstance(value, int) else value
        return {"mount": mount, **used, "bout_rule": self.bout_rule}
