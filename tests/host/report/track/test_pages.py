"""The live map and the replay in headless Chromium, which can reach only loopback."""

import io
from contextlib import closing
from urllib.parse import urlsplit

import pytest
from PIL import Image, ImageDraw

from barymesh.model.result import NodeResult
from barymesh.report import FloorPlan
from barymesh.report.floor_plan import Backdrop
from barymesh.report.track.live import LiveMap
from barymesh.report.track.replay import Replay
from made_up_fixes import fix, survey

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=60_000)

BARE = Backdrop(None, [])


@pytest.fixture(scope="module")
def tab(browser):
    return browser.new_page()


@pytest.fixture
def visit(tab):
    """Opens a page, and afterwards checks that it raised nothing and asked no one else."""
    errors, asked, home = [], [], []
    listeners = {"pageerror": lambda e: errors.append(e), "request": lambda r: asked.append(r.url)}
    for event, listener in listeners.items():
        tab.on(event, listener)

    def visit(url, width=700, scheme="light"):
        home.append(url)
        tab.set_viewport_size({"width": width, "height": 500})
        tab.emulate_media(color_scheme=scheme)
        tab.goto(url)
        return tab

    yield visit
    for event, listener in listeners.items():
        tab.remove_listener(event, listener)
    tab.goto("about:blank")
    assert errors == []
    assert [url for url in asked if not url.startswith((*home, "data:"))] == []


def live_map(port=0, source="Made up"):
    live = LiveMap("127.0.0.1", port, source)
    live.survey(survey(), BARE)
    return closing(live)


def boxes(page, selector):
    """Each match's centre and width. In one call, as the tags are drawn anew ten times a second."""
    return page.evaluate(
        "(selector) => [...document.querySelectorAll(selector)]"
        ".map((mark) => mark.getBoundingClientRect())"
        ".map((box) => [box.x + box.width / 2, box.y + box.height / 2, box.width])",
        selector,
    )


def in_metres(page, selector):
    """The first match's centre and radius, by the anchors at 0,0 and 10,0."""
    (left, bottom, _), (right, *_), *_ = boxes(page, ".anchor .mark")
    (x, y, width), scale = boxes(page, selector)[0], (right - left) / 10
    return pytest.approx([(x - left) / scale, (bottom - y) / scale, width / 2 / scale], abs=0.03)


def test_the_live_map_follows_a_tag_and_says_when_it_cannot(visit):
    with live_map() as live:
        live.progress("surveying")
        page = visit(live.url)
        expect(page.locator("#state")).to_have_text("Waiting for fixes: surveying")
        for step in range(41):  # a minute apart, so that none turns stale under a slow test
            live.add(fix(60.0 * step, x=2 + step / 10))
        expect(page.locator("#tags li")).to_contain_text("x 6.00")
        expect(page.locator("#state")).to_have_text("Live")
        assert "±0.50 across, ±0.70 up, 1.0 m/s" in page.inner_text("#tags")
        assert in_metres(page, ".tag .bound") == [6, 3, 0.5]

        for id in ("quiet", "astray", "dead"):
            live.add(fix(2401, id))
        live.add(fix(2402, "astray", status="unlocalizable"))
        live.add(fix(2402, "dead", status="unreachable"))
        live.add(fix(2460, status="ambiguous"))
        expect(page.locator("#tags b")).to_have_text(["lost", "ambiguous", "silent", "stale"])
        expect(page.locator("#moving text").nth(1)).to_have_text("quiet (stale)")
        assert len(boxes(page, ".tag .bound")) == 1
        assert "Last seen there" in page.inner_text("#tags li:nth-child(4)")
    expect(page.locator("#state")).to_have_text("Tracking has ended")


def test_the_live_map_outlasts_a_broken_connection_and_a_new_run(visit):
    with live_map() as live:
        live.add(fix(0))
        page = visit(live.url)
        expect(page.locator("#state")).to_have_text("Live")
        page.route("**/news*", lambda route: route.abort())
        expect(page.locator("#state")).to_contain_text("No connection")
        expect(page.locator("#tags b")).to_have_text("stale")
        live.add(fix(10, x=7))
        page.unroute("**/news*")
        expect(page.locator("#tags li")).to_contain_text("x 7.00")
    with live_map(urlsplit(live.url).port, "The next day") as live:
        live.add(fix(0, "<i>robot"))
        expect(page.locator("#tags bdi")).to_have_text(["<i>robot"])
        expect(page.locator("header p")).to_have_text("The next day")


def test_ids_stay_text_and_fit_a_phone(visit, tmp_path):
    ids = ["</script><i>", "<img src=x>", "$data &amp;", "__proto__", "W" * 200]
    fixed = survey(NodeResult(id="<i>shelf", status="located", position=(5, 5, 1)))
    replay = Replay("<i>log")
    replay.survey(fixed, Backdrop(None, ["<i>a remark"]))
    for number, id in enumerate(ids):
        replay.add(fix(0, id, y=number))
    replay.write(tmp_path / "replay.html")
    page = visit((tmp_path / "replay.html").as_uri(), width=390)
    assert set(page.locator("#tags bdi").all_text_contents()) == set(ids)
    assert page.locator("body i, body img").count() == 0
    assert "<i>shelf" in page.locator("#still text").all_text_contents()
    assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_a_replay_plays_on_the_floor_plan_in_light_and_dark(visit, tmp_path):
    image = Image.new("RGB", (80, 100), "white")  # east is down, and north is to the right
    ImageDraw.Draw(image).rectangle((60, 80, 70, 90), fill="red")
    image.save(tmp_path / "plan.png")
    plan = FloorPlan(tmp_path / "plan.png", {(0, 0): "a", (0, 100): "b"})
    replay = Replay("Made up")
    replay.survey(survey(), plan.under(survey()))
    for step in (*range(30), *range(70, 81)):
        status = "ambiguous" if step in (28, 29) else "located"
        replay.add(fix(1000 + step / 10, x=1 + step / 10, status=status))
    replay.write(tmp_path / "replay.html")

    for scheme in ("dark", "light"):
        page = visit((tmp_path / "replay.html").as_uri(), scheme=scheme)
        (left, bottom, _), (right, *_), *_ = boxes(page, ".anchor .mark")
        scale = (right - left) / 10
        shot = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
        red, green, _ = shot.getpixel((left + 8.5 * scale, bottom - 6.5 * scale))
        assert red > green + 40
        assert (max(shot.getpixel((1, 1))) < 60) == (scheme == "dark")

    assert in_metres(page, ".tag .bound") == [9, 3, 0.5]
    assert page.get_attribute(".route", "d").count("M") == 2, "no line crosses the gap"
    assert page.get_attribute(".route[stroke-dasharray]", "d").count("L") == 2
    page.fill("#time", "2")
    page.mouse.move(100, 200)
    page.mouse.down()
    page.mouse.move(130, 190)
    page.mouse.up()
    assert boxes(page, ".anchor .mark")[0][:2] == pytest.approx([left + 30, bottom - 10], abs=1)
    page.click("#closer")
    page.click("#fit")
    assert in_metres(page, ".tag .bound") == [3, 3, 0.5]
    assert sum(width for *_, width in boxes(page, ".trail")) == pytest.approx(2 * scale, abs=8)
    page.fill("#time", "6")
    assert page.inner_text("#tags b") == "stale"
    page.select_option("#speed", "60")
    page.click("#play")
    expect(page.locator("#clock")).to_have_text("0:08 / 0:08")
    expect(page.locator("#play")).to_have_text("Play")
