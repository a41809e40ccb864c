import os

import pytest

import pp_reliability as ppr
from tests.report.browser import PROGRAM, Browser
from tests.report.test_scene import geo
from tests.small_nets import feeder

NAME = "</script><!--<b id=made>\"' onclick=x &amp; $title ü\u2028end"


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not PROGRAM or os.name != "posix":
        pytest.skip("needs Chromium on PATH")
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """Three loads in a row, out 6, 9 and 12 h a year, in a net where everything has the same awkward name."""
    net, path = feeder(3), tmp_path_factory.mktemp("report") / "report.html"
    net.bus["geo"] = [geo([200 * bus, 0]) for bus in range(4)]
    net.name = net.line["name"] = net.load["name"] = net.switch["name"] = net.line["feeder_name"] = NAME
    damage = ppr.DamageFunctions({"residential": {60: 1.0}}, currency=NAME)
    ppr.write_report(net, ppr.evaluate(net, damage_functions=damage), path)
    return path


def text(browser, selector):
    return browser.run(f"document.querySelector('{selector}').textContent")


def on_map(browser, share):
    """The pixel at this share of the way along the feeder, which fills the map but for a margin of 30."""
    box = browser.run("canvas.scrollIntoView(); canvas.getBoundingClientRect().toJSON()")
    return box["x"] + 30 + share * (box["width"] - 60), box["y"] + box["height"] / 2


def tip_at(browser, x, y):
    browser.mouse("Moved", x, y)
    return browser.run("document.getElementById('tip').hidden") or text(browser, "#tip")


def test_names_stay_text(browser, report):
    browser.open(report)
    assert text(browser, "h1") == text(browser, "#feeders td") == text(browser, "#loads .name") == NAME
    assert f"load 2{NAME}Feeder{NAME}" in tip_at(browser, *on_map(browser, 1))
    assert browser.run("document.querySelectorAll('#made, [onclick]').length") == 0
    assert browser.complaints() == []


def test_tables_and_hover_details_hold_the_figures(browser, report):
    browser.open(report)
    assert "SAIDI9.000" in text(browser, "#indices")
    assert text(browser, "#loads td.figure") == "12.00"
    assert "Outage hours a year9Mean" in tip_at(browser, *on_map(browser, 2 / 3))
    assert "Adds to SAIDI (h)3Adds" in tip_at(browser, *on_map(browser, 1 / 2))
    assert "breaker" in tip_at(browser, *on_map(browser, 1 / 12))


def test_zooming_dragging_and_links(browser, report):
    browser.open(report)
    (x, y), (next_x, _) = on_map(browser, 2 / 3), on_map(browser, 1 / 3)
    browser.mouse("Wheel", x, y, deltaX=0, deltaY=-347, modifiers=2)  # twice the size, about load 1
    assert tip_at(browser, x, y).startswith("load 1")
    assert tip_at(browser, next_x, y).startswith("line 1")
    for kind, down in (("Pressed", 0), ("Moved", 100), ("Released", 100)):
        browser.mouse(kind, x, y + down, button="left", clickCount=1)
    assert tip_at(browser, x, y) is True
    assert tip_at(browser, x, y + 100).startswith("load 1")
    browser.run("document.getElementById('fit').click()")
    assert tip_at(browser, next_x, y).startswith("load 0")
    browser.run("document.querySelector('#components a').click()")
    assert text(browser, "#tip b") == "line 0"
    assert text(browser, "#layer option:checked") == "Adds to SAIDI (h)"
    assert browser.complaints() == []


def test_a_simulated_report_shows_its_pictures_and_asks_for_nothing(browser, tmp_path):
    net, path = ppr.grids.rbts_bus4(), tmp_path / "report.html"
    ppr.write_report(net, ppr.evaluate(net, method="simulation", years=200, seed=1), path)
    browser.open(path)
    assert browser.run("[...document.images].map((image) => image.naturalWidth > 0)") == [True] * 6
    pixels = "document.querySelector('#view canvas').getContext('2d').getImageData(0, 0, 1200, 700).data"
    assert browser.run(f"{pixels}.filter((value, i) => i % 4 == 3 && value).length") > 5_000
    asked = {event["request"]["url"] for event in browser.seen("Network.requestWillBeSent")}
    assert {url for url in asked if not url.startswith("data:")} == {path.as_uri()}
    assert browser.complaints() == []


def test_every_assumption_is_listed_and_enumeration_has_no_distributions(tmp_path):
    net = feeder(2)
    del net.line["repair_time_h"]
    result = ppr.evaluate(net)
    ppr.write_report(net, result, tmp_path / "report.html", title="North")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert page.count('class="kind"') == len(result.assumptions) > 0
    assert "line, repair_time_h" in page and "<h1>North</h1>" in page and "no geodata" in page
    assert "<img" not in page


def test_a_failed_call_leaves_the_old_file(tmp_path):
    path = tmp_path / "report.html"
    path.write_text("old")
    with pytest.raises(ppr.ReliabilityDataError, match="another net"):
        ppr.write_report(feeder(2), ppr.evaluate(feeder(3)), path)
    with pytest.raises(TypeError, match="result of evaluate"):
        ppr.write_report(ppr.evaluate(feeder()), feeder(), path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
