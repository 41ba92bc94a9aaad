"""The bodies of the API's requests and replies, from which its OpenAPI description is made."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)

from wheelnode.readers.push_file import SENSORS
from wheelnode.study.entries import QUARTERS_A_DAY

_YEAR_2000_S, _YEAR_2096_S = 946_684_800, 4_000_000_000


def _known_zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise ValueError("there is no such time zone") from None


Name = Annotated[str, Field(min_length=1, max_length=64, pattern=r"^[^\x00-\x1f]+$")]
Value = Annotated[float, Field(ge=-1e6, le=1e6, allow_inf_nan=False)]
TimeNs = Annotated[int, Field(ge=_YEAR_2000_S * 10**9, le=_YEAR_2096_S * 10**9)]
TimeUs = Annotated[int, Field(ge=0, le=2**53)]
Row = Annotated[list[Annotated[int, Field(ge=0, le=2**40)]], Field(min_length=2, max_length=255)]
Whole = Annotated[int, Field(ge=-(2**53), le=2**53)]
Eras = Annotated[list[tuple[Whole, Whole, Whole]], Field(min_length=1, max_length=8)]
Dating = tuple[Whole, Eras]


class _Reading(BaseModel):
    time: TimeNs

    @model_validator(mode="before")
    @classmethod
    def _with_values_apart(cls, given: dict[str, Any]) -> dict[str, Any]:
        # The app nests its values, but its manual shows them beside the time.
        return given if "values" in given else given | {"values": given}


class Axes(BaseModel):
    x: Value
    y: Value
    z: Value


class Motion(_Reading):
    """In m/s2 or rad/s."""

    name: Literal["totalacceleration", "accelerometer", "gravity", "gyroscope"]
    values: Axes


class Pressure(BaseModel):
    pressure: Value


class Air(_Reading):
    """In hPa."""

    name: Literal["barometer"]
    values: Pressure


class Ignored(BaseModel):
    """Any other sensor, such as location. Nothing of it is kept."""


def _kind(reading: object) -> str:
    name = reading.get("name") if isinstance(reading, dict) else None
    return "air" if name == "barometer" else "motion" if name in SENSORS else "other"


class Batch(BaseModel):
    """A message of Sensor Logger's HTTP Push. Times are nanoseconds of Unix time."""

    session_id: Name = Field(alias="sessionId")
    device_id: Name = Field(alias="deviceId")
    payload: list[
        Annotated[
            Annotated[Motion, Tag("motion")]
            | Annotated[Air, Tag("air")]
            | Annotated[Ignored, Tag("other")],
            Discriminator(_kind),
        ]
    ] = Field(max_length=150_000, fail_fast=True)


class Settings(BaseModel):
    """Those of a node's settings that its results depend on."""

    mount: Literal["wheel", "frame", "wrist"]
    participant: Name | None = None
    timezone: Annotated[Name, AfterValidator(_known_zone)] | None = None
    side: Literal["left", "right"] | None = None
    wheel_diameter_mm: Annotated[int, Field(ge=100, le=1000)] | None = None
    track_mm: Annotated[int, Field(ge=0, le=1200)] | None = None
    propulsion: Literal["hands", "one-arm", "feet", "assisted", "powered"] | None = None
    pause_ms: Annotated[int, Field(ge=200, le=600_000)] | None = None
    min_bout_ms: Annotated[int, Field(ge=0, le=600_000)] | None = None


class Greeting(BaseModel):
    """A node's reply to `hello`."""

    node: Annotated[str, Field(pattern=r"^[0-9a-fA-F]{1,32}$"), AfterValidator(str.lower)]
    settings: Settings
    firmware: Name | None = None
    model: Name | None = None
    dating: Dating | None = Field(None, description="From the `status` that came with the days.")


class Day(BaseModel):
    """A UTC day, counted from 1970. A quarter-hour is a row of totals, or null if unrecorded."""

    day: int = Field(ge=_YEAR_2000_S // 86_400, le=_YEAR_2096_S // 86_400)
    mark: Annotated[int, Field(ge=0, lt=2**32)] | None = None
    quarters: list[Row | None] = Field(max_length=QUARTERS_A_DAY, fail_fast=True)


class Contact(BaseModel):
    """How the node was when it was heard: now, unless `heard_us` gives an earlier time."""

    heard_us: TimeUs | None = None
    battery_percent: Annotated[float, Field(ge=0, le=200)] | None = None
    faults: list[Annotated[str, Field(max_length=200)]] = Field([], max_length=50)


class ClockCorrection(BaseModel):
    node_us: TimeUs
    true_us: TimeUs


class Visit(BaseModel):
    """What was got from a node. With a greeting alone, it only asks what the study has."""

    model_config = ConfigDict(extra="forbid")

    greeting: Greeting
    link: Literal["ble", "serial"] = "ble"
    days: list[Day] = Field([], max_length=32)
    contact: Contact | None = None
    clock_corrections: list[ClockCorrection] = Field([], max_length=100)
    check_log: Name | None = None

    @model_validator(mode="after")
    def _each_day_once(self) -> Self:
        if len({day.day for day in self.days}) < len(self.days):
            raise ValueError("a day is given twice")
        return self


class Holdings(BaseModel):
    """What the study has of this node and participant: each day's mark and each log's size.

    `damaged_sectors` are those within that size that it lacks, of the log named in `check_log`.
    """

    marks: dict[int, int]
    log_bytes: dict[str, int]
    damaged_sectors: list[int]


class Stored(BaseModel):
    """How many readings, or new bytes of a file, are now on the disk."""

    stored: int


class Enrolment(BaseModel):
    """With a `mount` and `timezone`, the token is for a phone that records."""

    participant: Annotated[str, Field(max_length=200)]
    address: Annotated[str, Field(max_length=500, description="The server's, as phones reach it.")]
    mount: Literal["wheel", "frame", "wrist"] | None = None
    timezone: Annotated[str, Field(max_length=64)] | None = None
    wheel_diameter_m: float | None = None


class Enrolled(BaseModel):
    """`link` opens the phone page, or is the address to push to. `qr_rows` has 1 for black."""

    token: str
    link: str
    qr_rows: list[str]
    is_new: bool


class Participant(BaseModel):
    code: str
    last_heard: datetime | None
    attention: list[str]


class Erased(BaseModel):
    """Where something of the person may be left."""

    nodes: list[str]
    unchecked_files: list[str]


class Refusal(BaseModel):
    detail: str
