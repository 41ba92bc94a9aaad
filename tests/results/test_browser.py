"""The pages in real Chromium, at phone and desktop width and printed."""

import re
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import wheelnode
from support.reports import add_days, day, recording
from support.studies import histories_of, status
from wheelnode.readers.labels import Label
from wheelnode.recording import Samples
from wheelnode.results.report import Signals, person_page, save, signals, study_page
from wheelnode.results.sources import history_of

sync_api = pytest.importorskip("playwright.sync_api")

AXE = Path(__file__).parents[2] / "build/axe-core/node_modules/axe-core/axe.min.js"
AXE_TAGS = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa", "best-practice"]
QUIET = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
MARKUP = "</script></style><b id=made>\"'&amp;"


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("Chromium is not installed")
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a page from a file, and afterwards checks that it complained of and fetched nothing."""
    context, trouble, file = browser.new_context(), [], tmp_path / "page.html"

    def open_page(html, width=1200):
        save(html, file)
        page = context.new_page()
        page.set_viewport_size({"width": width, "height": 800})
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("request", lambda r: r.url == file.as_uri() or trouble.append(r.url))
        page.goto(file.as_uri())
        return page

    yield open_page
    context.close()
    assert trouble == []


@pytest.fixture(scope="module")
def history():
    source = replace(recording(), name=MARKUP)
    analysis = wheelnode.analyze(source, "wheel", wheel_diameter_m=0.6, timezone="Asia/Kolkata")
    labels = [Label(5, 40, "trial", MARKUP), Label(40, 75, "trial", "Loan chair")]
    return history_of(analysis, labels=labels)


@pytest.fixture(scope="module")
def pages(history, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    add_days(folder, [day(-20), *(day(n, range(n * 3, 24), pushes=n) for n in (0, 1, 2, 4, 5, 6))])
    add_days(folder, [day(0, unknown=0, NOT_WORN_MS=300_000, HOLDS=1)], node="aa02", mount="wrist")
    study = add_days(folder, [day(0, [3])], "P02", "aa03")
    study.add_contact(status(timezone="UTC"), "ble", faults=[MARKUP])
    (folder / "diary.csv").write_text("start\treason\n2026-03-04\t" + MARKUP + "\n")
    return {
        "recording": person_page([history], signals=Signals()),
        "participant": person_page(histories_of(study, "P01")),
        "study": study_page(study, histories_of(study)),
    }


def in_view(page, status_has):
    sync_api.expect(page.locator("#in-view")).to_contain_text(status_has)
    rows = page.locator("#in-view-rows tr").all()
    return dict(row.locator("th, td").all_text_contents() for row in rows)


@pytest.mark.parametrize("width", [320, 1200])
@pytest.mark.parametrize("name", ["recording", "participant", "study"])
def test_a_page_is_accessible_fits_its_screen_and_shows_markup_as_text(visit, pages, name, width):
    if not AXE.exists():
        pytest.skip("axe-core is absent; run .ci/get-axe-core")
    page = visit(pages[name], width)
    if name == "recording":
        in_view(page, "From")
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    page.evaluate(AXE.read_text(encoding="utf-8"))
    options = {"runOnly": AXE_TAGS, "resultTypes": ["violations"], "preload": False}
    found = page.evaluate("async options => (await axe.run(options)).violations", options)
    assert [(each["id"], each["nodes"][0]["html"]) for each in found] == []
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    heights = "targets => targets.map(each => each.offsetHeight)"
    assert min(page.locator("button:visible, summary:visible").evaluate_all(heights)) >= 44
    assert page.locator("[role=img]").count() > 0
    assert page.locator("[role=img]:not(.plot)").count() <= page.locator("details table").count()
    assert MARKUP in page.inner_text("main")
    assert page.locator("#made").count() == 0


def test_a_page_prints_on_few_sheets_without_its_controls(visit, pages):
    page = visit(pages["recording"], width=670)  # A4 within its margins.
    page.emulate_media(media="print")
    assert page.locator("button:visible, summary:visible").count() == 0
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 2


def test_the_view_has_the_recordings_samples_and_works_by_keyboard(visit, pages, history):
    page = visit(pages["recording"])
    rows = in_view(page, "From 05:29:20 to 05:30:40. Every sample is drawn.")
    samples, tables = recording().samples, history.parts[0].record.tables
    for title, values, step in [
        ("Acceleration", samples.accel_g, 0.01),
        ("Rotation", samples.gyro_dps, 1),
    ]:
        for axis, column in zip("xyz", values.T, strict=True):
            low, _, high, _ = rows[f"{title}, {axis}"].split()
            assert [float(low), float(high)] == pytest.approx([min(column), max(column)], abs=step)
    assert (rows["Bouts"], rows["Pushes"]) == (
        str(len(tables["bouts"])),
        str(len(tables["pushes"])),
    )

    page.get_by_role("button", name="Show all").focus()
    for key in ["Tab", "+", "ArrowRight", "ArrowRight"]:
        page.keyboard.press(key)
    assert in_view(page, "From 05:30:13 to 05:30:40")["Labels"] == "1: Loan chair"
    page.keyboard.press("Home")
    page.get_by_role("button", name="Next bout").press("Enter")
    sync_api.expect(page.locator("#in-view")).not_to_contain_text("to 05:30:40")
    assert int(in_view(page, "From")["Pushes"]) >= tables["bouts"]["pushes"][0]


def test_a_long_recording_stays_small_and_shows_its_gap_as_no_samples(visit, monkeypatch):
    whole = recording(start=None)
    time_s = whole.samples.time_s + np.where(whole.samples.time_s < 40, 0, 7200)
    source = replace(whole, has_gyro=False, samples=Samples(time_s, whole.samples.accel_g))
    history = history_of(wheelnode.analyze(source, "wheel"))
    tiles = signals.signal_data(history, history.parts[0], Signals())["tiles"]
    monkeypatch.setattr(signals, "MOST_TILE_BYTES", sum(map(len, tiles.values())) - 1)
    assert (
        list(signals.signal_data(history, history.parts[0], Signals())["tiles"]) == list(tiles)[1:]
    )

    page = visit(person_page([history], signals=Signals()))
    rows = in_view(page, "To keep this page small")
    assert float(rows["Acceleration, x"].split()[0]) == round(whole.samples.accel_g[:, 0].min(), 2)
    assert "Rotation, x" not in rows
    page.get_by_role("button", name="Zoom in").click()
    assert in_view(page, "From 0:40:")["Acceleration, x"] == "no samples"
