"""The page in headless Chromium, with no network."""

import io

import numpy as np
import pytest
from PIL import Image, ImageColor, ImageDraw

from barymesh.model.result import NodeResult, Result
from barymesh.report import FloorPlan, styles, write_report


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's page, and afterwards checks that it raised and fetched nothing."""
    page = browser.new_page(offline=True, viewport={"width": 1280, "height": 900})
    page.set_default_timeout(120_000)
    trouble, path = [], tmp_path / "report.html"
    page.on("pageerror", trouble.append)
    page.on("console", lambda line: line.type == "error" and trouble.append(line.text))
    page.on("request", lambda asked: asked.url == path.as_uri() or trouble.append(asked.url))

    def show(result, floor_plan=None, width=1280):
        write_report(result, path, floor_plan=floor_plan)
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(path.as_uri())
        page.evaluate("drawn")
        return page

    yield show
    page.close()
    assert trouble == []


def column(page, table, number=1):
    return page.locator(f"#{table} td:nth-child({number})").all_text_contents()


def pixels_of(style, chart):
    """How much of a chart, below its legend, has this style's colour."""
    image = np.asarray(Image.open(io.BytesIO(chart.screenshot())).convert("RGB"), int)[100:]
    return np.sum(np.abs(image - ImageColor.getrgb(style.colour)).max(axis=2) < 20)


def test_trouble_is_on_the_first_screen_and_on_both_maps(show, troubled):
    page = show(troubled)
    assert page.inner_text("h1").startswith("2 of 5 nodes are located")
    assert "An anchor looks mistyped." in page.inner_text("#findings")
    assert page.locator("#findings .suspect").bounding_box()["y"] < 900
    for chart in (page.locator("#plan"), page.locator("#space")):
        assert pixels_of(styles.SUSPECT, chart) > 100
        assert pixels_of(styles.NODES["weak"], chart) > 50
    efforts = page.locator("#stages .annotation-text").all_text_contents()
    assert efforts == ["grow: first map (10 rounds, misfit 2.0 m)", "refine (30 rounds)"]
    assert page.locator("#heights .xtick").all_text_contents()[:2] == ["low", "007"]
    assert column(page, "nodes") == ["dead", "far", "twin", "low", "007", "gate"]
    assert column(page, "links", 5) == ["suspect", "", ""]


def test_ids_stay_text(show, troubled):
    ids = ["</script><i>", "<img src=x>", "<a href='x'>y</a>", "%{x} $a &amp;"]
    for node, id in zip(troubled.nodes, ids, strict=False):
        node.id = node.reason = id
    troubled.warnings = ids
    page = show(troubled)
    assert page.locator("body i, body img[src=x], .chart svg a").count() == 0
    assert set(ids) <= set(column(page, "nodes"))
    assert set(ids) == set(page.locator("#plan .textpoint").all_text_contents())
    assert set(ids) == set(page.locator("#space .annotation-text").all_text_contents())
    assert all(id in page.inner_text("#findings") for id in ids)


def test_a_thousand_nodes_can_be_searched_and_sorted(show, thousand):
    page = show(thousand)
    assert page.locator("#plan .scatterlayer .point").count() == 1000
    assert page.locator("body *").count() < 5000
    page.click("#nodes th >> text=/^x$/")
    assert column(page, "nodes")[0] == min(thousand.nodes, key=lambda node: node.position[0]).id
    page.fill("#filter", "n99")
    assert column(page, "nodes") == ["n99"]
    assert len(column(page, "links")) == sum("n99" in (k.a, k.b) for k in thousand.links)
    assert page.locator("#plan .shapelayer path").count() == 1


def test_a_result_with_nothing_to_draw(show):
    nodes = [NodeResult(id="p", status="unreachable", reason="Check its power.")]
    page = show(Result(method="paper", frame="anchors", nodes=nodes))
    assert page.inner_text("h1") == "No node could be located."
    assert (page.locator(".chart").count(), column(page, "nodes")) == (0, ["p"])


CUT_OFF = """() => [...document.querySelectorAll("h1, p, li, th, td, .tile, .chart text")]
  .filter((element) => {
    const box = element.getBoundingClientRect();
    const frame = (element.closest(".chart, .scroll") ?? document.body).getBoundingClientRect();
    return box.width && (box.left < frame.left - 1 || box.right > frame.right + 1);
  })
  .map((element) => element.textContent)"""


@pytest.mark.parametrize("width", [390, 1400])
def test_no_text_is_cut_off(show, troubled, width):
    troubled.nodes[4].id = "the_far_one_" * 8
    troubled.stages[1].name = "align"
    page = show(troubled, width=width)
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert page.evaluate(CUT_OFF) == []


def test_a_turned_floor_plan_lies_under_the_nodes(show, troubled, tmp_path):
    def pixel(x, y):
        return 100 + 100 * (0.8 * x + 0.6 * y), 400 - 100 * (0.8 * y - 0.6 * x)

    drawing = Image.new("RGB", (800, 800), "white")
    x, y = pixel(4, 3)  # of 'low', which is not one of the two points
    ImageDraw.Draw(drawing).ellipse((x - 40, y - 40, x + 40, y + 40), "#00ff00")
    drawing.save(tmp_path / "plan.png")
    page = show(
        troubled, FloorPlan(tmp_path / "plan.png", {pixel(0, 0): "gate", pixel(4, 0): (4, 0)})
    )

    shot = np.asarray(
        Image.open(io.BytesIO(page.locator("#plan").screenshot())).convert("RGB"), int
    )
    rows, columns = np.nonzero(shot[..., 1] - shot[..., [0, 2]].max(axis=2) > 100)
    chart = page.locator("#plan").bounding_box()
    mark = page.locator("#plan .trace", has_text="low").locator(".point").bounding_box()
    for found, start, size in ((columns, "x", "width"), (rows, "y", "height")):
        expected = mark[start] + mark[size] / 2 - chart[start]
        assert (found.min() + found.max()) / 2 == pytest.approx(expected, abs=2)
