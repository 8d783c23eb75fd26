"""The page in a real browser, on one server."""

import csv
import http.client
import json
import os
import re
import signal
import time
from pathlib import Path
from urllib.parse import urlsplit

import psutil
import pytest
from browsing import CHROMIUM, PATIENCE, answered, box, enter, served, settled

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="no Chromium")]

TRICKY = "<img src=x onerror=alert(1)>"
PLUGIN = """
import pathlib, time
from optepi_formulations import models

class Gated(models.get("distancing-macro")):
    name, default_horizon = "gated", 40

    def obstacle(self, problem):
        print("a model may print", flush=True)
        while pathlib.Path(__file__).with_name("gate").exists():
            time.sleep(0.05)
"""
"""A cheap model whose solves last for as long as a test keeps the gate shut."""


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE)
    folder = tmp_path_factory.mktemp("app")
    (folder / "gated.py").write_text(PLUGIN)
    with served("gated", "--plugin", folder / "gated.py") as (server, address), sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM), psutil.Process(server.pid), address, folder


@pytest.fixture
def gate(site):
    yield (path := site[3] / "gate")
    path.unlink(missing_ok=True)


@pytest.fixture
def tab(site):
    """Opens a tab, which must raise no error and ask nothing of any other address."""
    browser, _, address, _ = site
    context, trouble = browser.new_context(), []
    context.set_default_timeout(PATIENCE)
    context.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    context.on("weberror", lambda error: trouble.append(error.error))
    context.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
    context.on("request", lambda asked: asked.url.startswith((address, "data:")) or trouble.append(asked.url))

    def opened():
        page = context.new_page()
        page.goto(address)
        settled(page)
        return page

    yield opened
    context.close()
    assert trouble == []


def until(condition):
    deadline = time.monotonic() + PATIENCE / 1000
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def downloaded(page, label):
    with page.expect_download() as download:
        page.get_by_role("link", name=label, exact=True).click()
    return Path(download.value.path()).read_text(encoding="utf-8")


def drawn(page):
    """The lines of the first chart, by case."""
    return dict(page.evaluate("document.querySelector('.js-plotly-plot').data.map(line => [line.name, line.y])"))


def problem_beside(page, control):
    return page.locator("fieldset", has=control).get_by_role("alert").inner_text()


def test_what_is_set_by_keyboard_is_downloaded_and_gives_the_same_on_the_command_line(site, tab, cli, tmp_path):
    page = tab()
    first, slider = drawn(page), page.get_by_role("slider", name="R0 (infections per case)")
    with answered(page):
        slider.press("ArrowRight")
    assert slider.get_attribute("aria-valuetext") == "2.3 infections per case"
    assert slider.evaluate("s => s === document.activeElement && getComputedStyle(s).outlineStyle") == "solid"
    assert max(drawn(page)["laissez-faire"]) > max(first["laissez-faire"])
    with answered(page):
        page.get_by_label("Kind of policy").select_option("rule")
    page.get_by_text("A limit or tiers").press("Enter")
    with answered(page):
        enter(page, "Tiers", "0, 0.2, 0.4")
    with answered(page):
        page.get_by_role("button", name="Find the best policy").press("Enter")
    with answered(page):
        enter(page, "Fatality", "20")
    assert set(drawn(page)) == {"laissez-faire", "your rule", "optimised"}

    (tmp_path / "scenario.toml").write_text(downloaded(page, "Scenario"), encoding="utf-8")
    run = cli("run", "scenario.toml", "--plugin", site[3] / "gated.py", "--json", "--jobs", 1, check=True)
    rows, cases = list(csv.DictReader(downloaded(page, "Paths").splitlines())), json.loads(run.stdout)["cases"]
    assert set(cases) == set(lines := drawn(page))
    for name, case in cases.items():
        deaths = [float(row["deaths"]) for row in rows if row["case"] == name]
        assert deaths[-1] == pytest.approx(case["summary"]["deaths"], rel=1e-7)
        assert max(lines[name]) == pytest.approx(100 * case["summary"]["peak_infected"], rel=1e-5)  # six digits
    assert {float(row["lockdown_rate"]) for row in rows if row["case"] == "optimised"} <= {0, 0.002, 0.004}
    assert page.locator(".finding").inner_text() in downloaded(page, "Report").replace("&#39;", "'")

    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.querySelector('.main-svg').clientWidth > 320")
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    page.get_by_role("link", name="To the answer").click()
    assert page.evaluate("document.activeElement.id") == "answer"


def test_the_last_answer_stays_through_waits_mistakes_and_failures(tab, gate):
    from playwright.sync_api import expect

    page = tab()
    first, stale = drawn(page), page.get_by_text("Out of date")
    gate.touch()
    for r0 in ("3", "3.5", "1.5"):
        enter(page, "R0", r0)
        expect(page.get_by_role("status")).to_contain_text("Solving case 1")
    assert stale.is_visible() and drawn(page) == first
    page.get_by_role("button", name="Cancel").press("Enter")
    expect(page.get_by_role("button", name="Solve again")).to_be_focused()
    gate.unlink()
    page.keyboard.press("Enter")
    settled(page)
    assert max((milder := drawn(page))["laissez-faire"]) < max(first["laissez-faire"])

    with answered(page):
        enter(page, "Fatality", TRICKY)
    assert f"must be a number, not '{TRICKY}'" in problem_beside(page, box(page, "Fatality"))
    assert stale.is_visible() and drawn(page) == milder
    with answered(page):
        enter(page, "Fatality", "")
    assert not stale.is_visible()

    best = page.get_by_role("button", name="Find the best policy")
    gate.touch()
    best.click()
    expect(page.get_by_role("status")).to_contain_text("Solving case 3 of 3")
    page.get_by_role("button", name="Cancel").click()
    expect(page.get_by_role("status")).to_contain_text("was cancelled")  # which takes the worker's answer
    gate.unlink()
    page.get_by_text("A limit or tiers").click()
    with answered(page):
        enter(page, "Infected, at most", "0.000001")
    with answered(page):
        best.click()
    advice = re.search(r"can be met is (\S+) per 1,000", problem_beside(page, box(page, "Infected, at most")))
    assert drawn(page) == milder
    with answered(page):
        enter(page, "Infected, at most", advice[1])
    assert max(drawn(page)["optimised"]) == pytest.approx(float(advice[1]) / 10, rel=0.01)  # drawn in per cent

    with answered(page):
        page.get_by_label("Model or scenario").select_option("distancing-macro")
    assert box(page, "R0").input_value() == "1.5"
    page.get_by_role("slider", name="R0").press("ArrowRight")
    assert 1.5 < float(box(page, "R0").input_value()) < 1.7


def test_each_tab_has_its_own_scenario_and_worker(site, tab, tmp_path):
    from playwright.sync_api import expect

    server = site[1]
    until(lambda: not server.children())
    one = tab()
    (worker,), first, other = server.children(), drawn(one), tab()
    scenario = f'model = "gated"\ntitle = "{TRICKY}"\nhorizon = 20\n[cases."{TRICKY}"]\n'

    def upload(text):
        other.set_input_files("#file", {"name": TRICKY, "mimeType": "text/plain", "buffer": text.encode()})

    upload(scenario + 'policy.lockdown_rate.file = "plan.csv"')
    expect(other.locator("#upload-problem")).to_contain_text(f"{TRICKY}: cases.")
    upload(scenario + "#" * 2_000_000)
    expect(other.locator("#upload-problem")).to_contain_text("up to 2 MB")
    assert drawn(other) == first
    upload(scenario)
    expect(other.get_by_role("heading", name=TRICKY)).to_be_visible()
    assert other.locator(".cases").inner_text().strip() == TRICKY
    assert other.locator("#source option:checked").inner_text() == TRICKY
    assert other.locator("img").count() == 0
    assert drawn(one) == first

    other.close()
    until(lambda: server.children() == [worker])
    worker.kill()
    until(lambda: not server.children())
    with answered(one):
        enter(one, "R0", "3")
    assert drawn(one) != first


@pytest.mark.parametrize(
    ("method", "path", "headers"),
    [
        ("GET", "/", {"Host": "other.example"}),
        ("POST", "/session/1/upload/1", {}),
        ("GET", "/websocket/", {"Origin": "http://other.example", "Upgrade": "websocket", "Connection": "Upgrade"}),
    ],
)
def test_the_running_server_has_its_guard(site, method, path, headers):
    assert {c.laddr.ip for c in site[1].net_connections() if c.status == "LISTEN"} == {"127.0.0.1"}
    connection = http.client.HTTPConnection(urlsplit(site[2]).netloc, timeout=PATIENCE / 1000)
    handshake = {"Sec-WebSocket-Key": "A" * 22 + "==", "Sec-WebSocket-Version": "13"}
    connection.request(method, path, headers=headers | handshake)
    assert connection.getresponse().status == 403
    connection.close()


@pytest.mark.parametrize("ending", ["SIGINT", "SIGKILL"])
def test_a_busy_worker_ends_with_the_server(ending, tmp_path):
    from websockets.sync.client import connect

    (tmp_path / "slow.py").write_text(PLUGIN + "\n    check = classmethod(lambda cls, _: cls.obstacle(cls, ''))\n")
    errors = tmp_path / "errors"
    with (
        errors.open("w") as log,
        served("--plugin", tmp_path / "slow.py", "distancing-macro", stderr=log) as started,
    ):
        server, address = started
        (tmp_path / "gate").touch()
        with connect(f"ws{address[4:]}websocket/", proxy=None) as socket:
            socket.send(json.dumps({"method": "init", "data": {"source": "gated"}}))
            until(lambda: "a model may print" in errors.read_text())
            (worker,) = psutil.Process(server.pid).children()
            server.send_signal(getattr(signal, ending))
            status = server.wait(PATIENCE / 1000)
    until(lambda: has_ended(worker))
    assert (status, errors.read_text().strip()) == (130 if ending == "SIGINT" else -9, "a model may print")
