"""Each way to lose a week is named on the first screen of every page that can know of it."""

import asyncio
from datetime import UTC, datetime, timedelta
from pathlib import Path

import httpx2
import pytest

from support.browsers import assert_accessible, expect, phone_sized
from support.reports import add_days, day, run
from support.serving import PHONE, Server, bearer
from support.studies import MIDNIGHT, status
from wheelnode.device.status import troubles
from wheelnode.server.tokens import add_token

NOW = datetime.now(UTC)
NOW_US = round(NOW.timestamp() * 1e6)
TODAY = (NOW - MIDNIGHT).days
WELL = {"card_fault": None, "chips": {"imu": True}, "battery_low": False, "battery_percent": 80}
WELL |= {"faults": {}, "utc_us": NOW_US, "clock_ahead_s": 0}
OF_NODE = {
    "no card": {"card_fault": "missing"},
    "crash": {"faults": {"crash": [1, NOW.timestamp() - 3600]}},
    "wrong clock": {"clock_ahead_s": 7200},
    "flat battery": {"battery_percent": 3},
}
# What staff read, and what the wearer does.
WAYS = {
    "flat battery": ("Nothing was recorded on 4 of", "battery is low"),
    "no card": ("has no card", "no memory card"),
    "crash": ("has crashed", "has crashed"),
    "wrong clock": ("clock was 120 minutes out", "clock was wrong"),
    "silence": ("not heard from for 20 days", "last updated 20 days ago"),
    "refused upload": ("An upload was refused", "has not taken your days"),
    "never heard": ("No data has arrived", None),
}
ON_THE_PHONE = """async ([state, clock, pulled_ms, refusal]) => {
  const [troubles, view] = await Promise.all([import("./troubles.js"), import("./view.js")]);
  await troubles.ready;
  const node = { troubles: troubles.ofSensor(state, state, clock), pulled_ms };
  view.showAttention(troubles.forWearer(node, [], refusal));
}"""


def lose_a_week(server, way, state):
    study, ended = server.study, TODAY - 20 * (way == "silence")
    add_days(study.folder, [day(TODAY - ago) for ago in range(1, 8)], "P02", "aa02")
    study.issue("aa01", "P01", MIDNIGHT + timedelta(days=ended - 7))
    if way == "never heard":
        return
    add_days(study.folder, [day(ended - 7 + n) for n in range(3 if way == "flat battery" else 7)])
    said, heard = status(timezone="UTC"), NOW - timedelta(days=TODAY - ended)
    if state["clock_ahead_s"]:
        study.add_clock_correction(said, NOW_US + state["clock_ahead_s"] * 10**6, NOW_US)
    else:
        faults = troubles(state)
        study.add_contact(said, "ble", at=heard, faults=faults)
    if way == "refused upload":
        headers = bearer(add_token(study, "P01", PHONE)[1])
        reply = httpx2.post(f"{server.url}/api/v1/batches", headers=headers, trust_env=False)
        assert reply.is_client_error


async def assert_on_first_screen(page, words):
    for width in (360, 1200):
        await page.set_viewport_size({"width": width, "height": 640})
        item = page.locator(".attention li:visible", has_text=words).first
        await expect(item).to_be_in_viewport(ratio=0.9)
        await assert_accessible(page)


@pytest.mark.parametrize("way", WAYS)
def test_a_lost_week_is_named_on_the_first_screen(tmp_path, way):
    state, (for_staff, for_wearer) = WELL | OF_NODE.get(way, {}), WAYS[way]

    async def look():
        async with phone_sized(tmp_path / "profile") as context:
            page = await context.new_page()
            await page.add_init_script(path=Path(__file__).with_name("bluetooth.js"))
            await page.goto(server.url)
            await page.get_by_label("Your token").fill(add_token(server.study)[1])
            await page.get_by_role("button", name="Sign in").click()
            await assert_on_first_screen(page, for_staff)
            await expect(page.locator(".attention")).not_to_contain_text("P02")
            await page.get_by_role("link", name="Report of P01").click()
            await assert_on_first_screen(page, for_staff)
            await page.goto((tmp_path / "study.html").as_uri())
            await assert_on_first_screen(page, for_staff)
            if for_wearer:
                await page.goto(f"{server.url}/phone/")
                await expect(page.locator("#message")).to_contain_text("press the button")
                clock = {"true_us": NOW_US, "node_us": NOW_US + state["clock_ahead_s"] * 10**6}
                pulled_ms = NOW_US / 1000 - 20 * 86_400_000 * (way == "silence")
                refusal = "It is full." if way == "refused upload" else None
                await page.clock.pause_at(NOW + timedelta(hours=1))
                await page.evaluate(ON_THE_PHONE, [state, clock, pulled_ms, refusal])
                await expect(page.locator(".attention li", has_text=for_wearer)).to_be_in_viewport()

    with Server(tmp_path / "study") as server:
        lose_a_week(server, way, state)
        assert run("report", server.study.folder, "--out", tmp_path / "study.html") == 0
        asyncio.run(look())
