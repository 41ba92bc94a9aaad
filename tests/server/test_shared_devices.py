"""In real Chromium, a phone or a computer shows nothing of the person who used it before."""

import asyncio
import json
import re
import signal
import time

import pytest

from support.browsers import expect, phone_sized
from support.reports import add_days, day
from support.serving import Server
from support.studies import status
from wheelnode.server.tokens import add_token, revoke_token

NODES = {"P01": "aa01", "P02": "aa02", "P03": "aa03"}


@pytest.fixture
def server(tmp_path):
    with Server(tmp_path / "study") as running:
        yield running


def key_of(code):
    return json.dumps([NODES[code], "wheel", code], separators=(",", ":"))


def pulled(code):
    """A node's record with today unsent, as release 0.1.0 stored it."""
    today = {"mark": 1, "quarters": list(day(0).quarters.values()), "isSent": False}
    return {
        "greeting": status(code, NODES[code]),
        "days": {int(time.time()) // 86_400: today},
        "clocks": [],
        "pulled_ms": time.time() * 1000,
        "notes": [f"Note of {code}."],
    }


class Phone:
    def __init__(self, page, server):
        self.page, self._address = page, f"{server.url}/phone/"

    async def open(self, kept):
        await self.page.goto(f"{self._address}manifest.json")
        await self.page.evaluate("text => localStorage['wheelnode-1'] = text", json.dumps(kept))
        await self.page.goto(self._address)
        await self.page.evaluate("navigator.serviceWorker.ready.then(() => {})")

    async def save(self, token):
        await self.page.evaluate("document.querySelector('details').open = true")
        await self.page.get_by_label("long key").fill(token)
        async with self.page.expect_navigation():
            await self.page.get_by_role("button", name="Save").click()

    async def says(self, news):
        """Gives whose weeks are in the page, and whether it tells of others' unsent days."""
        await expect(self.page.locator("#sending")).to_contain_text(news)
        shown = re.findall(r"Note of (P\d+)", await self.page.content())
        return shown, await self.page.locator("#others").is_visible()

    async def call(self, name, *arguments):
        calling = "async ([name, given]) => (await import('./outbox.js'))[name](...given)"
        return await self.page.evaluate(calling, [name, arguments])

    async def why_not_pull(self, code):
        return await self.call("whyNotPull", key_of(code), status(code, NODES[code]))


def senders(study):
    return [each.placement.participant for each in study.usage() if each.totals.quarters]


def test_an_earlier_users_days_are_not_shown_and_go_under_their_own_token(tmp_path, server):
    first, second = (add_token(server.study, code)[1] for code in ("P01", "P02"))

    async def run():
        async with phone_sized(tmp_path / "profile") as context:
            phone = Phone(await context.new_page(), server)
            await phone.open({"token": first, "nodes": {}})
            await phone.says("You are joined to the study.")
            server.stop(signal.SIGKILL)
            nodes = {key_of("P01"): pulled("P01") | {"token": first}}
            await phone.open({"token": first, "code": "P01", "nodes": nodes})
            assert await phone.says("when there is a connection") == (["P01"], False)
            assert "go online" in await phone.call("whyNotKey", second)
            # As when the connection goes just after the study has taken the key.
            await phone.open({"token": second, "nodes": nodes})
            await expect(phone.page.locator("#others")).to_be_visible()
            assert await phone.says("") == ([], True)
            assert "Go online" in await phone.why_not_pull("P01")

            server.__enter__()
            await phone.page.reload()
            assert await phone.says("You are joined to the study.") == ([], False)
            assert await phone.call("load") == {"token": second, "code": "P02", "nodes": {}}
            assert "another participant" in await phone.why_not_pull("P01")
            assert await phone.why_not_pull("P02") is None

    asyncio.run(run())
    assert senders(server.study) == ["P01"]


def test_days_with_no_good_token_wait_unseen_for_their_owners_or_a_clinicians(tmp_path, server):
    study = server.study
    number, revoked = add_token(study, "P01")
    revoke_token(study, number)
    # The node says P03, but P02 has it.
    study.correct(study.place(status("P03", NODES["P03"])), "swapped", participant="P02")
    nodes = {key_of("P01"): pulled("P01") | {"token": revoked}, key_of("P03"): pulled("P03")}

    async def run():
        async with phone_sized(tmp_path / "profile") as context:
            phone, asked = Phone(await context.new_page(), server), []
            await phone.open({"token": add_token(study, "P03")[1], "nodes": nodes})
            assert await phone.says("You are joined to the study.") == ([], True)
            phone.page.on("request", lambda request: asked.append(request.url))
            await phone.call("send")
            assert (asked, senders(study)) == ([], [])

            await phone.save(add_token(study, "P02")[1])
            assert await phone.says("All sent") == (["P03"], True)
            assert senders(study) == ["P02"]
            await phone.save(add_token(study)[1])
            assert (await phone.says("All sent"))[1] is False

    asyncio.run(run())
    assert senders(study) == ["P01", "P02"]


async def step_back(page, devtools):
    """Gives the text of the page before. Playwright loses track of one from the cache."""

    async def ask(expression):
        asked = {"expression": expression, "awaitPromise": True}
        return (await devtools.send("Runtime.evaluate", asked))["result"].get("value")

    arrived = asyncio.Queue()
    devtools.once("Page.frameNavigated", arrived.put_nowait)
    await ask("history.back()")
    is_from_cache = (await asyncio.wait_for(arrived.get(), 60))["type"] == "BackForwardCacheRestore"
    return is_from_cache, await ask("document.documentElement?.textContent ?? ''")


def test_after_signing_out_back_shows_neither_the_list_nor_a_report(tmp_path, server):
    add_days(server.study.folder, [day(0)], "Kestrel")

    async def run():
        async with phone_sized(tmp_path / "profile", "--disable-back-forward-cache") as context:
            page = await context.new_page()
            await page.goto(server.url)
            await page.get_by_label("Your token").fill(add_token(server.study)[1])
            await page.get_by_role("button", name="Sign in").click()
            await page.get_by_role("link", name="Report of Kestrel").click()
            await expect(page).to_have_title(re.compile("Kestrel"))
            await page.goto(server.url)
            await page.get_by_role("button", name="Sign out").click()
            await expect(page.get_by_label("Your token")).to_be_visible()
            devtools = await context.new_cdp_session(page)
            await devtools.send("Page.enable")
            return [await step_back(page, devtools) for _ in range(2)]

    (_, report), (is_from_cache, the_list) = asyncio.run(run())
    assert is_from_cache
    assert "Participants" in the_list
    assert "Kestrel" not in report + the_list
