"""A model of battery life, from counted times and makers' currents. No board was measured."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from wheelnode.boards import Board, load_board
from wheelnode.errors import SettingError
from wheelnode.models import shipped_model

_DAY_S = 86_400
# The share of the capacity left after the 3.4 V cut-off, ageing and self-discharge.
USABLE_SHARE = 0.85
# Xtensa instructions, from benchmarks/node.py.
_INSTRUCTIONS = {
    "start": 250_000_000,
    "sample": 27_500,
    "model_byte": 18,  # At each step at which the model runs.
    "wake": 100_000,  # From light sleep; assumed.
}
# Instructions for each step at which the model runs, besides those for its weights.
_STEP_INSTRUCTIONS = {"wheel": 215_000, "frame": 140_000, "wrist": 70_000}
MODEL_STEPS_A_SECOND = 12.5
# Assumed: two cycles at 240 MHz, as code and heap are reached through a cache.
INSTRUCTION_NS = 2 * 1000 / 240
# Assumed: the boot loader, ESP-IDF's test of the PSRAM, and the waits for the flash.
_BEFORE_PYTHON_NS = 600_000_000
# For a seated hour: the shares of time that the model runs, the sensor samples and the processor is
# out of deep sleep, and then the number of wakes from deep sleep that movement causes.
_SEATED = {
    "wheel": (0.13, 0.15, 0.27, 12),
    "frame": (0.16, 0.51, 0.57, 4.5),
    "wrist": (1, 1.01, 1, 0),
}
_ALERT_SHARE = 0.33


def costs_ns(mount: str) -> dict[str, int]:
    """How long a board takes over each kind of work. The virtual node takes just as long."""
    counts = _INSTRUCTIONS | {"model_step": _STEP_INSTRUCTIONS[mount]}
    costs = {work: round(count * INSTRUCTION_NS) for work, count in counts.items()}
    return costs | {"start": costs["start"] + _BEFORE_PYTHON_NS}


@dataclass(frozen=True)
class Usage:
    """Seconds in each state. The first five add up to the whole time.

    `waiting_s` is spent awake on buses, card and flash, and `listening_s` with the radio on.
    In `alert_s` the motion sensor is armed, but not yet dozing.
    """

    computing_s: float
    waiting_s: float
    listening_s: float
    light_sleep_s: float
    deep_sleep_s: float
    sampling_s: float
    alert_s: float
    card_write_s: float
    indicator_s: float

    @staticmethod
    def counted(usage: Mapping[str, int], sampling_s: float, alert_s: float) -> "Usage":
        """From a virtual node's `usage`."""
        states = ("computing", "listening", "light_sleep", "deep_sleep")
        seconds = {f"{state}_s": usage[f"{state}_us"] / 1e6 for state in states}
        return Usage(
            waiting_s=(usage["total_us"] - usage["off_us"]) / 1e6 - sum(seconds.values()),
            sampling_s=sampling_s,
            alert_s=alert_s,
            card_write_s=usage["card_write_us"] / 1e6,
            indicator_s=usage["indicator_us"] / 1e6,
            **seconds,
        )

    @property
    def total_s(self) -> float:
        awake_s = self.computing_s + self.waiting_s + self.listening_s
        return awake_s + self.light_sleep_s + self.deep_sleep_s


def mean_currents_ma(board: Board, usage: Usage) -> dict[str, float]:
    """What each part draws, averaged over the whole time."""
    ua = board.description["currents_ua"]
    waiting_ua = ua.get("waiting", ua["awake"])
    card_on_s = usage.total_s - usage.deep_sleep_s * ("power" in board.description)
    charges = {
        "computing": usage.computing_s * ua["awake"],
        "waiting": usage.waiting_s * waiting_ua,
        "listening": usage.listening_s * (waiting_ua + ua["radio"]),
        "light sleep": usage.light_sleep_s * ua["light_sleep"],
        "deep sleep": usage.deep_sleep_s * ua["deep_sleep"],
        "sensors": usage.sampling_s * (ua["imu_running"] + ua["barometer"])
        + usage.alert_s * ua["imu_running"]
        + (usage.total_s - usage.sampling_s - usage.alert_s) * ua["imu_armed"],
        "card": card_on_s * ua["card_idle"] + usage.card_write_s * ua["card_write"],
        "indicator": usage.indicator_s * ua["indicator"],
    }
    return {part: charge / usage.total_s / 1000 for part, charge in charges.items()}


def days_on(capacity_mah: float, current_ma: float) -> float:
    return capacity_mah * USABLE_SHARE / current_ma / 24


def typical_usage(board: Board, settings: Mapping[str, Any]) -> Usage:
    """A paired node's day with 11 seated hours, at rates that benchmarks/battery_life.py counts."""
    start, end = settings.get("hours") or (0, 1440)
    on_s = 60 * ((end - start) % 1440 or 1440)
    seated_s = min(on_s, 11 * 3600)
    mount, rate_hz = settings["mount"], settings.get("rate_hz", 50)
    model_share, sampled_share, up_share, starts_an_hour = _SEATED[mount]
    imu = board.description["chips"]["imu"]
    sampling_s, up_s = sampled_share * seated_s, up_share * seated_s
    starts = starts_an_hour * seated_s / 3600
    # The IMU's FIFO would overflow during a boot, so there is no deep sleep while seated.
    if imu["driver"] == "qmi8658" or rate_hz > 50:
        up_s, starts = min(on_s, seated_s + 1800), 0
    if "wake" not in board.description:
        up_s, starts = on_s, 0
    if settings.get("continuous"):
        sampling_s, up_s, starts = on_s, on_s, 0
    starts += (on_s - up_s) / 900 + (_DAY_S - on_s) / 3600

    cost_s = {work: time_ns / 1e9 for work, time_ns in costs_ns(mount).items()}
    step_s = cost_s["model_step"] + len(shipped_model(mount)) * cost_s["model_byte"]
    samples = 1.1 * rate_hz * sampling_s
    computing_s = (
        starts * cost_s["start"]
        + 1.2 * up_s * cost_s["wake"]
        + samples * cost_s["sample"]
        + model_share * seated_s * MODEL_STEPS_A_SECOND * step_s
    )
    waiting_s = 0.2 * starts + 0.002 * up_s + samples * (0.0002 if "select" in imu else 0.0004)
    listening_s = 0.002 * on_s + 0.0015 * seated_s
    return Usage(
        computing_s=computing_s,
        waiting_s=waiting_s,
        listening_s=listening_s,
        light_sleep_s=up_s - computing_s - waiting_s - listening_s,
        deep_sleep_s=_DAY_S - up_s,
        sampling_s=sampling_s,
        alert_s=min(_ALERT_SHARE * seated_s, max(seated_s - sampling_s, 0)),
        card_write_s=0.00004 * samples,
        indicator_s=0,
    )


def expected_days(
    board: Board | str, settings: Mapping[str, Any], capacity_mah: float | None = None
) -> float:
    """Modelled days of typical use, on the board's usual cell unless a capacity is given."""
    board = load_board(board) if isinstance(board, str) else board
    if capacity_mah is None:
        capacity_mah = board.description.get("battery", {}).get("mah")
    if capacity_mah is None or not 0 < capacity_mah < float("inf"):
        raise SettingError("Give the battery's capacity in mAh, as a number above zero.")
    return days_on(
        capacity_mah, sum(mean_currents_ma(board, typical_usage(board, settings)).values())
    )
