"""The phone page and the clinician's view in real Chromium, with a virtual node and the server."""

import asyncio
import contextlib
import re
import signal
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest
from bleak import BleakClient

from support.browsers import assert_accessible, async_api, expect, phone_sized
from support.radios import TIMEOUT_S, folder_of, pair, press
from support.reports import day, text_of
from support.serving import Server
from support.studies import MIDNIGHT, status
from wheelnode.analysis.measures import summary_of
from wheelnode.device.ble.radio import require_node
from wheelnode.device.serial import sync_logs
from wheelnode.server.results import phone_measures
from wheelnode.server.tokens import add_token
from wheelnode.simulation import simulate, steady
from wheelnode.study.node_reports import heard_eras
from wheelnode.virtual import VirtualNode
from wheelnode.virtual.central import virtual_radio
from wheelnode_fw.formats import ble
from wheelnode_fw.formats import totals as fields

START = datetime(2026, 3, 28, 11, 1, tzinfo=UTC)
MARKUP = "<b id=made>&amp;"


@pytest.fixture
def server(tmp_path):
    with Server(tmp_path / "study") as running:
        yield running


class Bridge:
    """Does for bluetooth.js what a phone's radio would, and spoils the fifth notification."""

    def __init__(self, radio, page):
        self._radio, self._page, self._client = radio, page, None
        self._turn, self._notifying, self._heard = asyncio.Lock(), asyncio.Lock(), []

    async def step(self, name, *arguments):
        async with self._turn:
            return await getattr(self, name)(*arguments)

    async def choose(self, service):
        assert service == ble.SERVICE_UUID
        self._device = await require_node(self._radio, None, TIMEOUT_S)
        return self._device.name

    async def connect(self):
        self._client = BleakClient(self._device, **self._radio.client)
        await self._client.connect()

    async def disconnect(self):
        client, self._client = self._client, None
        if client:
            await client.disconnect()

    async def service(self, uuid):
        assert self._client.services.get_service(uuid)

    async def read(self, uuid):
        return list(await self._client.read_gatt_char(uuid))

    async def write(self, uuid, value):
        await self._client.write_gatt_char(uuid, bytes(value), response=True)

    async def subscribe(self, uuid):
        async def forward(value):
            async with self._notifying:
                with contextlib.suppress(async_api.Error):  # The page may be reloading.
                    await self._page.evaluate("given => notify(...given)", [uuid, value])

        def hear(_, data):
            value = [*data[:-1], data[-1] ^ (len(self._heard) == 4)]
            self._heard.append(asyncio.create_task(forward(value)))

        await self._client.start_notify(uuid, hear)


async def figures(page):
    titles, values = [await page.locator(f"#today {tag}").all_inner_texts() for tag in ("dt", "dd")]
    return {title.split()[0]: value for title, value in zip(titles, values, strict=True)}


async def use_the_phone(context, server, node):
    page = await context.new_page()
    await page.add_init_script(path=Path(__file__).with_name("bluetooth.js"))
    await page.goto(f"{server.url}/phone/#token={add_token(server.study, 'P01')[1]}")
    await expect(page.locator("#sending")).to_have_text("You are joined to the study.")
    assert "token" not in page.url
    await page.evaluate("navigator.serviceWorker.ready.then(() => {})")
    devtools = await context.new_cdp_session(page)
    assert await devtools.send("Page.getInstallabilityErrors") == {"installabilityErrors": []}
    await assert_accessible(page)

    async def update(until_s):
        node.play(until_s)
        await page.clock.set_fixed_time(START + timedelta(seconds=node.time_s))
        await page.get_by_role("button", name="Update").click()
        await expect(page.locator("#message")).to_have_text("Up to date.")

    # Chromium's own offline mode leaks after a reload, so the server goes as well.
    await context.set_offline(True)
    server.stop(signal.SIGKILL)
    async with virtual_radio([folder_of(node)], mtu=23) as radio:
        bridge = Bridge(radio, page)
        await page.expose_function("radio", lambda *step: bridge.step(*step))
        await update(10)
        await expect(page.locator("#cadence")).to_be_visible()
        while await page.inner_text("#cadence") == "0":
            assert node.time_s < node.duration_s
            node.play(node.time_s + 1)
            await asyncio.sleep(0.6)
        assert 20 < int(await page.inner_text("#cadence")) < 150
        early = await figures(page)
        while node.time_s < node.duration_s + 12:
            node.play(node.time_s + 5)
            await asyncio.sleep(0.6)
        await update(node.time_s)
        await expect(page.locator("#today")).not_to_contain_text(f"Moving{early['Moving']}")
        await expect(page.locator("#sending")).to_contain_text("when there is a connection")
        await assert_accessible(page)
        shown = await figures(page)
        await page.reload()
        await bridge.step("disconnect")

    await expect(page.locator("#week")).to_contain_text("not recorded")
    await expect(page.locator("#sending")).to_contain_text("when there is a connection")
    assert (await figures(page), server.study.placements()) == (shown, [])
    server.__enter__()
    await context.set_offline(False)
    await expect(page.locator("#sending")).to_have_text("All sent to the study.")
    return shown


async def read_as_a_clinician(context, server):
    server.study.add_contact(status("P02", "aa02"), "ble", faults=[MARKUP])
    page = await context.new_page()
    await page.goto(server.url)
    for token in ("wn1_wrong", add_token(server.study)[1]):
        await page.get_by_label("Your token").fill(token)
        await assert_accessible(page)
        await page.get_by_role("button", name="Sign in").click()
    await expect(page.get_by_role("row", name="P01")).to_contain_text("Mar 28, 2026")
    await expect(page.locator("#troubles li", has_text="P02")).to_contain_text(MARKUP)
    await assert_accessible(page)
    await page.get_by_role("link", name="Report of P01").click()
    await expect(page).to_have_title(re.compile("P01"))
    report = text_of(await page.content())
    await page.go_back()
    await page.get_by_role("button", name="Sign out").click()
    await expect(page.get_by_label("Your token")).to_be_visible()
    return report


def test_a_day_pulled_offline_outlasts_a_reload_and_reaches_the_clinician(tmp_path, server):
    simulated = simulate(steady(1, duration_s=25), "wheel")
    settings = {"mount": "wheel", "participant": "P01", "timezone": "Europe/Oslo"}
    settings["wheel_diameter_mm"] = round(simulated.wheel_diameter_m * 1000)

    async def run():
        async with phone_sized(tmp_path / "profile") as context:
            shown = await use_the_phone(context, server, node)
            return shown, await read_as_a_clinician(context, server)

    options = {"start_utc": START, "card_mb": 64}
    with VirtualNode(tmp_path / "node", simulated.recording(), settings, **options) as node:
        pair(node)
        press(node)
        shown, report = asyncio.run(run())
        counted = summary_of(sync_logs(node.port, tmp_path / "logs").totals)

    [usage] = server.study.usage("P01")
    assert summary_of(usage.totals) | {"recorded_s": 0} == counted | {"recorded_s": 0}
    with server.study.index.reading() as db:
        assert heard_eras(db, usage.placement)
    assert shown["Pushes"] == str(counted["pushes"]) != "0"
    assert float(shown["Distance"].split()[0]) == pytest.approx(counted["distance_m"], abs=0.5)
    assert "28 Mar" in report
    assert f"{counted['pushes']} pushes" in report


def test_without_web_bluetooth_it_says_what_works_and_still_adds_up_local_days(tmp_path, server):
    estimated = fields.NO_PUSHES | fields.ESTIMATED_DISTANCE
    unworn = {"unknown": 0, "NOT_WORN_MS": 900_000}
    first = int(MIDNIGHT.timestamp()) // 86_400
    days = {
        first + number: {"quarters": list(day(number, **options).quarters.values())}
        for number, options in enumerate([{}, {}, {"unknown": estimated}, unworn, unworn])
    }
    adding = "async given => (await import('./days.js')).week(...given)"

    async def run():
        async with phone_sized(tmp_path / "profile") as context:
            page = await context.new_page()
            await page.emulate_media(color_scheme="dark")
            await page.add_init_script("delete Navigator.prototype.bluetooth")
            await page.goto(f"{server.url}/phone/")
            await expect(page.locator("#no-bluetooth")).to_contain_text("tell the study's staff")
            await expect(page.locator("#no-bluetooth")).to_be_visible()
            await expect(page.get_by_role("button", name="Update")).to_be_hidden()
            await assert_accessible(page)
            now_ms = (MIDNIGHT + timedelta(days=4)).timestamp() * 1000
            given = [{str(n): d for n, d in days.items()}, zone, now_ms, phone_measures()["wheel"]]
            return await page.evaluate(adding, given)

    zone = "Asia/Kolkata"  # Five and a half hours ahead, so its first day has 74 quarters.
    found = asyncio.run(run())
    week = [(each["recorded_s"], each["pushes"], each["distance_m"]) for each in found]
    known = [(86_400, 960, 1440), (74 * 900, 740, 1110)]
    assert week == [(86_400, None, None)] * 3 + known + [(0, None, None)] * 2
    assert [each["missing"] for each in found] == ["not worn", *[""] * 4, *["not recorded"] * 2]


def test_a_clinician_enrols_someone_whose_link_a_wrong_key_cannot_displace(tmp_path, server):
    async def run():
        async with phone_sized(tmp_path / "profile") as context:
            page = await context.new_page()
            await page.goto(f"{server.url}/api/v1/participants/P07/report")
            await page.get_by_role("link", name="Sign in").click()
            await page.get_by_label("Your token").fill(add_token(server.study)[1])
            await page.get_by_role("button", name="Sign in").click()
            await page.get_by_text("Enrol someone").click()
            await page.get_by_label("Their code").fill("P07")
            await page.get_by_role("button", name="Enrol").click()
            await expect(page.get_by_role("img", name="QR code")).to_be_visible()
            await expect(page.locator("#troubles")).to_have_text("P07: No data has arrived.")
            await assert_accessible(page)

            await page.goto(await page.inner_text("#link"))
            await expect(page.locator("#whose")).to_have_text("For P07")
            await page.get_by_text("First time here").click()
            await page.get_by_label("long key").fill("wn1_wrong")
            await page.get_by_role("button", name="Save").click()
            await expect(page.locator("#troubles")).to_contain_text("Nothing on this phone has")
            await page.reload()
            await expect(page.locator("#sending")).to_have_text("You are joined to the study.")
            await expect(page.locator("#whose")).to_have_text("For P07")

    asyncio.run(run())
