"""Why a measure is absent, which are experimental, and what was assumed."""

from collections.abc import Mapping

from wheelnode_fw.core import steps
from wheelnode_fw.core.on_chair import USUAL_TRACK_MM
from wheelnode_fw.core.settings import CoreSettings
from wheelnode_fw.formats import totals as fields
from wheelnode_fw.formats.model import Model
from wheelnode_fw.formats.summary import summarise

_NEEDS_DIAMETER = fields.NO_DISTANCE | fields.NO_MANOEUVRES | fields.NO_SLOPE
_NEEDS_WRIST = fields.NO_STYLE | fields.NO_HOLDS | fields.NO_WEAR
_BITS = [1 << bit for bit in range(fields.UNKNOWN_BITS)]


def _reason(bit: int, mount: str, settings: CoreSettings) -> str:
    if mount == "wrist" and not bit & (fields.NO_PUSHES | _NEEDS_WRIST):
        return "a wrist sensor cannot tell this"
    if mount != "wrist" and bit & _NEEDS_WRIST:
        return "only a wrist sensor can tell this"
    if mount == "frame" and bit in (fields.NO_PUSHES, fields.ESTIMATED_DISTANCE):
        return "a frame sensor cannot measure this"
    if settings.propulsion in ("feet", "powered") and bit & (
        fields.NO_PUSHES | fields.NO_STYLE | fields.NO_PROPULSION
    ):
        return "the chair is not propelled by hand"
    if mount == "wheel" and settings.wheel_diameter_mm is None and bit & _NEEDS_DIAMETER:
        return "the wheel diameter was not given"
    if not settings.udps_per_count and bit != fields.NO_SLOPE:
        return "the recording has no gyroscope"
    if mount == "wheel" and bit == fields.NO_SLOPE:
        return "a wheel sensor needs a barometer for this"
    return "the sensor could not tell this for some of the time"


def absent_measures(
    row: list[int], mount: str, settings: CoreSettings, known_reasons: Mapping[int, str]
) -> dict[str, str]:
    """The reason for each None in the summary of this row of totals."""
    absent = [name for name, value in summarise(row).items() if value is None]
    if not row[fields.RECORDED_MS]:
        return dict.fromkeys(absent, "nothing was recorded")
    reasons = {"roughness_mps2": "the chair did not move"}
    # A frame has no measured distance whatever else it lacks, so that reason has the last word.
    bits = [bit for bit in reversed(_BITS) if row[fields.UNKNOWN] & bit]
    for bit in sorted(bits, key=lambda bit: bit == fields.ESTIMATED_DISTANCE):
        reason = known_reasons.get(bit) or _reason(bit, mount, settings)
        alone = summarise([bit, *[1] * (fields.FIELDS - 1)])
        if bit != fields.NO_DISTANCE:
            del alone["estimated_distance_m"]
        reasons |= {name: reason for name, value in alone.items() if value is None}
    if mount != "frame":
        reasons["estimated_distance_m"] = "only a frame sensor estimates distance"
    return {name: reasons[name] for name in absent}


def experimental_measures(model: Model, summary: Mapping[str, object]) -> list[str]:
    """Those in the summary that rest on simulation alone."""

    def is_flagged(field: int) -> bool:
        return bool(model.experimental_outputs >> (field - steps.MOVING_LOGIT) & 1)

    names = [f"{kind}_{unit}" for kind in ("uphill", "downhill", "steep") for unit in "sm"]
    names += ["climb_m", "descent_m"]
    if is_flagged(steps.MOVING_LOGIT):
        names = [name for name in summary if name != "recorded_s"]
    elif model.mount == "wrist":
        names += ["pushes"] * is_flagged(steps.PUSH_LOGIT)
        names += [f"{style}_pushes" for style in fields.STYLES] * is_flagged(
            steps.SEMICIRCULAR_LOGIT
        )
    else:
        names += ["pushes"] * is_flagged(steps.PUSH_LOGIT)
        names += ["attendant_s", "attendant_m"] * is_flagged(steps.ATTENDANT_LOGIT)
        names += ["motor_s", "motor_m"] * is_flagged(steps.MOTOR_LOGIT)
    shown = [name for name in summary if name in names and summary[name] is not None]
    if summary["holds"] and (is_flagged(steps.SIDE_LOGIT) or is_flagged(steps.LIFT_LOGIT)):
        shown.append("exercise")  # A column of the holds.
    return shown


def warnings_about(row: list[int], model: Model, settings: CoreSettings) -> list[str]:
    warnings = []
    if model.mount == "wheel" and settings.wheel_diameter_mm is None:
        warnings.append("There is no distance or speed, as the wheel diameter was not given.")
    elif model.mount == "wheel" and not row[fields.UNKNOWN] & fields.NO_DISTANCE:
        if row[fields.UNKNOWN] & fields.NO_TURNS:
            warnings.append(
                "Distance is that of the sensor's own wheel, as turns cannot be told; a turn on "
                "the spot adds to it."
            )
        elif settings.track_mm is None and row[fields.TURNED_DEG]:
            warnings.append(
                f"The wheels were taken to be {USUAL_TRACK_MM / 1000} m apart, which matters for "
                "distance in turns; give the track to be exact."
            )
    if row[fields.CLIPPED_MS]:
        warnings.append(
            f"The gyroscope clipped at its range, so for {row[fields.CLIPPED_MS] / 1000:.0f} s "
            "speed comes from gravity, and turns and pushes may be missed."
        )
    if row[fields.REMOUNTS]:
        warnings.append(
            f"The sensor slipped or was moved on the wheel {row[fields.REMOUNTS]} time(s); its "
            "new angle was learned within a few metres."
        )
    if summarise(row)["estimated_distance_m"]:
        error = f"{model.distance_error_percent}%" if model.distance_error_percent else "unknown"
        warnings.append(
            f"Distance from the frame is only an estimate; its error on real chairs is {error}."
        )
    return warnings
