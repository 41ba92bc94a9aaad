"""Why a measure is absent, which are experimental, and what was assumed."""

from collections.abc import Mapping

from wheelnode.analysis.measures import MEASURES, NOT_WORN, Measure, is_unworn, summarise, untold
from wheelnode.analysis.record import Record
from wheelnode.plurals import counted
from wheelnode_fw.core.course import USUAL_TRACK_MM
from wheelnode_fw.core.on_chair import LARGEST_ESTIMATE_ERROR
from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.formats import totals as fields
from wheelnode_fw.formats.model import Model

_NEEDS_DIAMETER = fields.NO_DISTANCE | fields.NO_MANOEUVRES | fields.NO_SLOPE
_NEEDS_WRIST = fields.NO_STYLE | fields.NO_HOLDS | fields.NO_WEAR

NOT_STORED = "some or all of the time was counted by a release that did not have this measure"
_NO_ESTIMATE = (
    f"a frame sensor's estimate has not been shown to come within {LARGEST_ESTIMATE_ERROR}%"
)


def _reason(bit: int, mount: str, settings: CoreSettings) -> str:
    if bit == fields.NO_LOOPS:
        return "the model knows only two styles"
    if bit == fields.NO_BOUTS:
        return "the node counted bouts by another rule than the study's, and its logs have not come"
    if mount == "wrist" and not bit & (fields.NO_PUSHES | _NEEDS_WRIST):
        return "a wrist sensor cannot tell this"
    if mount != "wrist" and bit & _NEEDS_WRIST:
        return "only a wrist sensor can tell this"
    if mount == "frame" and bit in (fields.NO_PUSHES, fields.NO_SLOPE, fields.ESTIMATED_DISTANCE):
        return "a frame sensor cannot measure this"
    if settings.propulsion in ("feet", "powered") and bit & (
        fields.NO_PUSHES | fields.NO_STYLE | fields.NO_PROPULSION
    ):
        return "the chair is not propelled by hand"
    if mount == "wheel" and settings.wheel_diameter_mm is None and bit & _NEEDS_DIAMETER:
        return "the wheel diameter was not given"
    if not settings.udps_per_count and bit != fields.NO_SLOPE:
        return "the recording has no gyroscope"
    if mount == "frame" and bit == fields.NO_PROPULSION:
        return "the frame's model has learned from no real attendant; a wheel sensor can tell this"
    if mount == "wheel" and bit == fields.NO_SLOPE:
        return "a wheel sensor needs a barometer for this"
    return "the sensor could not tell this for some of the time"


def absent_measures(
    row: list[int], mount: str, settings: CoreSettings, known_reasons: Mapping[int, str]
) -> dict[str, str]:
    """The reason for each None in the summary of this row of totals."""

    def why(measure: Measure) -> str:
        if not row[fields.RECORDED_MS]:
            return "nothing was recorded"
        if measure.name == "estimated_distance_m":
            return _NO_ESTIMATE if mount == "frame" else "only a frame sensor estimates distance"
        if bits := untold(row) & measure.absent_if:
            # One reason is given: that a frame cannot measure distance, or else the lowest bit's.
            bit = bits & fields.ESTIMATED_DISTANCE or bits & -bits
            return known_reasons.get(bit) or _reason(bit, mount, settings)
        if is_unworn(row):
            return NOT_WORN
        return "the chair did not move" if measure.is_stored(row) else NOT_STORED

    return {name: why(each) for name, each in MEASURES.items() if each.of(row) is None}


def experimental_measures(model: Model, summary: Mapping[str, object] | None = None) -> list[str]:
    """Those that rest on simulation alone: all of them, or the ones that a summary has."""

    def is_experimental(measure: Measure) -> bool:
        if "moving" in model.experimental:
            return measure.name != "recorded_s"
        return measure.is_simulated or measure.output in model.experimental

    summary = summary or dict.fromkeys(MEASURES, 1)
    shown = [n for n, each in MEASURES.items() if is_experimental(each) and summary[n] is not None]
    if summary["holds"] and {"side", "lift"} & set(model.experimental):
        shown.append("exercise")  # A column of the holds.
    return shown


def warnings_about(record: Record, model: Model, settings: CoreSettings) -> list[str]:
    row, warnings = record.total_row, []
    if record.node_only_ms:
        warnings.append(
            f"{sum(record.node_only_ms.values()) / 1000:.0f} s are node_only: the node counted "
            "them, but the logs lack their samples, so they are in the totals and in no other "
            "table."
        )
    if model.mount == "wheel" and settings.wheel_diameter_mm is None:
        warnings.append("There is no distance or speed, as the wheel diameter was not given.")
    elif model.mount == "wheel" and settings.track_mm is None and row[fields.TURNED_DEG]:
        warnings.append(
            f"The track was not given, so it was learned from turns on the spot, starting from "
            f"{USUAL_TRACK_MM / 1000} m. It matters for distance in turns; give it to be exact."
        )
    if row[fields.CLIPPED_MS]:
        warnings.append(
            f"The gyroscope clipped at its range, so for {row[fields.CLIPPED_MS] / 1000:.0f} s "
            "speed comes from gravity. If that hid a whole stroke, pushes are absent, and so are "
            "turns unless one of the sensor's axes lies along the axle."
        )
    if row[fields.REMOUNTS]:
        times = counted(row[fields.REMOUNTS], "time")
        warnings.append(
            f"The sensor slipped or was moved on the wheel {times}; its new angle was learned "
            "within a few metres."
        )
    if summarise(row)["estimated_distance_m"]:
        warnings.append(
            "Distance from the frame is only an estimate; its error on real chairs is up to "
            f"{model.distance_error_percent}%."
        )
    return warnings
