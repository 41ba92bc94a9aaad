"""What a new participant is given: a link or an address to push to, and its QR code."""

import re
from typing import Any

import segno

from wheelnode.errors import SettingError
from wheelnode.zones import zone_named


def phone_settings(
    mount: str | None, timezone: str | None, propulsion: str | None, wheel_diameter_m: float | None
) -> dict[str, Any] | None:
    """A phone's validated settings. None if none is given, as for a participant with a node."""
    if all(given is None for given in (mount, timezone, propulsion, wheel_diameter_m)):
        return None
    from wheelnode.analysis.request import Request

    if not (mount and timezone):
        raise SettingError("A phone's token needs a participant, --mount and --timezone.")
    Request(mount, wheel_diameter_m=wheel_diameter_m, propulsion=propulsion)
    return {
        "mount": mount,
        "timezone": str(zone_named(timezone)),
        "propulsion": propulsion,
        "wheel_diameter_mm": wheel_diameter_m and round(wheel_diameter_m * 1000),
    }


def checked_address(address: str) -> str:
    if not re.fullmatch(r"https?://[\w.:\[\]-]+(/[\w./~%-]*)?", address, re.ASCII):
        raise SettingError("Give the server's address alone, as https://study.example.org.")
    return address.rstrip("/")


def link_for(address: str, token: str, phone: object) -> str:
    """The enrolment URL. The phone page's has the token in its fragment, which no server logs."""
    return f"{address}/api/v1/batches?token={token}" if phone else f"{address}/phone/#token={token}"


def qr_rows(link: str) -> list[str]:
    return ["".join(map(str, row)) for row in segno.make_qr(link).matrix]
