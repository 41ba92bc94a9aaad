"""Real Chromium, the size of a small phone."""

import contextlib
import shutil
from pathlib import Path

import pytest

async_api = pytest.importorskip("playwright.async_api")

AXE = Path(__file__).parents[2] / "build/axe-core/node_modules/axe-core/axe.min.js"
QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
expect = async_api.expect
expect.set_options(timeout=60_000)


@contextlib.asynccontextmanager
async def phone_sized(profile, *switches_left_out):
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("Chromium is not installed")
    async with async_api.async_playwright() as playwright:
        # With a profile, since a private window can install nothing.
        context = await playwright.chromium.launch_persistent_context(
            profile,
            executable_path=program,
            args=QUIET,
            ignore_default_args=switches_left_out,
            viewport={"width": 320, "height": 640},
        )
        errors = []
        context.on("weberror", lambda error: errors.append(error.error))
        yield context
        await context.close()
        assert errors == []


async def assert_accessible(page):
    if not AXE.exists():
        pytest.skip("axe-core is absent; run .ci/get-axe-core")
    await page.evaluate(AXE.read_text(encoding="utf-8"))
    found = await page.evaluate("async () => (await axe.run({preload: false})).violations")
    assert [(each["id"], each["nodes"][0]["html"]) for each in found] == []
    assert await page.evaluate("document.documentElement.scrollWidth <= innerWidth")
