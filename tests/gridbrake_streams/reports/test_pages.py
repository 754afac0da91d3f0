"""Each command's page, in Chromium."""

import csv
import json
import os
import shutil

import pandapower as pp
import pytest
from selenium import webdriver

from tests.support import ROOT, case_path, require

MARKUP = '=</title><img src=x onerror="document.title=1"><script>document.title=1</script>&amp;'


@pytest.fixture(scope="module")
def browser():
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    require(chromium and driver, "Chromium and chromedriver are not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    flags = ["headless", "disable-gpu", "disable-background-networking", "window-size=1250,900"]
    flags += ["disable-component-update", "disable-sync", "disable-quic", "no-first-run"]
    for flag in flags + ["no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


@pytest.fixture
def report(gridbrake, browser, tmp_path):
    """Runs a command and opens its page. Gives the output, and a function that finds texts."""

    def texts(selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
        return browser.execute_script(script, selector)

    def run(*words):
        code, out, err = gridbrake(*words, "--report", tmp_path / "page.html")
        assert code < 2, err
        browser.get((tmp_path / "page.html").as_uri())
        assert browser.title.startswith("Gridbrake: ")
        assert not texts("script, img, link, [src], [href], [onerror]")
        assert not browser.get_log("browser")
        assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")
        return out, texts

    return run


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    net, path = pp.networks.case39(), tmp_path_factory.mktemp("named") / "<b>grid.json"
    for table in ("line", "gen", "load"):
        net[table]["name"] = MARKUP
    net.bus["name"] = net.bus.name.astype(object)
    net.bus.loc[5, "name"] = MARKUP
    pp.to_json(net, str(path))
    return path


def test_an_incident(report, browser, named, transfer, tmp_path):
    (tmp_path / "events.jsonl").write_bytes(b"\n".join(transfer))
    out, texts = report("replay", named, tmp_path / "events.jsonl")
    messages = [json.loads(line) for line in out.splitlines()]
    (command,) = (each for each in messages if each["type"] == "command")
    blocked = {each["element"] for each in messages if each["type"] == "block"}
    cells = texts("td")
    assert all(f"{action['to_mw']:.2f}" in cells for action in command["actions"])
    assert f"{command['cost']:,.2f}" in texts("dd")
    assert len(texts("rect")) == len(blocked) == 2
    assert {"command", "13-14 open"} <= set(texts("svg text"))
    worst = command["overloads"][0]["before_percent"]
    assert cells[0] == f"line:11 ({MARKUP}-11)"
    # The plant's governors share the change in losses, which the model leaves to the slack.
    assert float(cells[3].rstrip("%")) == pytest.approx(worst, abs=0.15)
    assert cells[4] == f"{worst:.1f}%"
    assert not texts("b")
    red = browser.find_element("css selector", "path.over").value_of_css_property("stroke")
    assert red == "rgb(196, 22, 28)"


def test_a_plan_on_a_large_grid_shows_the_neighbourhood(report):
    out, texts = report("solve", case_path("case_ACTIVSg2000"), "--trip", "branch:2355", "--json")
    plan = json.loads(out)
    assert len(texts("figure:first-child circle")) == 40
    assert texts("figure:first-child path.open") == ["branch:2355 (7058-7095): open"]
    shown = {text.split()[0] for text in texts("figure:first-child path.over")}
    assert shown == {each["element"] for each in plan["overloads"]}
    assert texts("figure:last-child path")
    assert not texts("figure:last-child path.over")
    costs = texts(".wide:nth-of-type(2) td:last-child")
    assert sum(map(float, costs)) == pytest.approx(plan["cost"], abs=0.05)


@pytest.mark.parametrize(
    "words",
    [["solve", "--trip", "line:17"], ["screen"], ["screen", "--secure", "--emergency", 130]],
)
def test_names_stay_text(report, named, words):
    _, texts = report(words[0], named, *words[1:])
    assert any(MARKUP in text for text in texts("td"))
    assert any(MARKUP in text for text in texts("svg title"))
    assert texts("h1")[0].startswith("<b>grid")


def test_names_stay_text_in_csv(gridbrake, named):
    rows = list(csv.DictReader(gridbrake("screen", named, "--csv")[1].splitlines()))
    assert {row["name"] for row in rows if row["outage"].startswith("line:")} == {f"'{MARKUP}"}


def test_a_schedule(report):
    tables = ["--units", ROOT / "config/offers.example.csv"]
    tables += ["--profile", ROOT / "config/profile.example.csv"]
    words = ["--emergency", 130, "--gap", 0.05, "--json", "--grid-id", MARKUP]
    out, texts = report("commit", "case39", *tables, *words)
    schedule = json.loads(out)
    assert texts("h1") == [f"{MARKUP}: unit commitment"]
    assert f"{schedule['objective']:,.2f}" in texts("dd")
    running = {unit["name"] for unit in schedule["units"] if any(unit["on"])}
    assert {text.rpartition(": ")[0] for text in texts("rect")} == running


def test_the_demo(report):
    _, texts = report("demo", "--trip", "1-39")
    assert texts("td")[3:6] == ["With Gridbrake", "0", "0 MW"]
    assert len(texts("figure")) == 2


def test_results_with_nothing_to_draw_still_give_a_page(report, tmp_path):
    (tmp_path / "junk.jsonl").write_text("junk")
    _, texts = report("replay", case_path("case39"), tmp_path / "junk.jsonl")
    assert texts(".bad") == ["No event was accepted."]
    _, texts = report("solve", case_path("case9"), "--trip", "gen:1", "gen:2", "gen:3")
    assert texts(".bad")[0].startswith("Failed")


@pytest.mark.parametrize("name", ["grid.m", "missing/page.html"])
def test_a_bad_path_is_refused_before_the_work(gridbrake, tmp_path, name):
    code, out, err = gridbrake("solve", case_path("case39"), "--report", tmp_path / name)
    assert (code, out) == (2, "")
    assert "--report" in err
