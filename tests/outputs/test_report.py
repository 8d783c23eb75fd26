"""The report in a real browser, and tables for papers and notebooks."""

import os
import re
import shutil

import pytest

import optepi

TRICKY = "<img src=x onerror=alert(1)> & 50%_$a$ {b} |c|"
STROKE = "path => `${getComputedStyle(path).stroke} ${getComputedStyle(path).strokeDasharray}`"
CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")


@pytest.fixture(scope="module")
def run():
    cases = {"free": {}, TRICKY: {"problem": "second-best"}, "ideal": {"problem": "planner"}}
    title = "</title></script><script>alert(1)</script>"
    return optepi.run(
        {"model": "sir-macro", "horizon": 60, "title": title, "parameters": {"population": 1e6}, "cases": cases}
    )


def test_the_headline_comes_from_the_numbers(run):
    opening = run._output.opening()
    assert f"against {float(f'{run.table.death_count.free:.3g}'):,.0f} with no measures" in opening.finding
    part = float(re.search(r"gets ([\d.]+)% of the planner's gain", " ".join(opening.points))[1])
    assert part == pytest.approx(100 * run.table.share_of_planner_gain[TRICKY], rel=0.05)


def test_the_report_aligns_numbers_on_the_right_in_every_table(run):
    page = run._output.report({}).decode()
    assert '<th>case</th><th>status</th><th class="number">iterations</th>' in page


def test_tables_keep_names_as_text(run):
    assert r"\textless{}img src=x onerror=alert(1)\textgreater{} \& 50\%\_\$a\$ \{b\}" in run.to_latex()
    assert r"{@{}r@{}}risk ends,\\ week 60\end{tabular}" in run.to_latex()
    latex, markdown = run.to_latex().split(r"\bottomrule")[0], run.to_markdown().split("\n\n")[0]
    assert {len(re.findall(r"(?<!\\)&", line)) for line in latex.splitlines() if line.endswith(r"\\")} == {3}
    assert {len(re.findall(r"(?<!\\)\|", line)) for line in markdown.splitlines()} == {5}
    for shown in (run._repr_html_(), run[TRICKY]._repr_html_(), run.to_markdown()):
        assert "&lt;img" in shown
        assert "<img" not in shown
    assert run["free"].sensitivities.plot()._repr_png_().startswith(b"\x89PNG")


@pytest.mark.slow
@pytest.mark.skipif(not CHROMIUM and not os.environ.get("CI"), reason="needs Chromium")
@pytest.mark.parametrize("kind", ["run", "lines", "map", "frontier"])
def test_the_report_works_offline_on_a_phone_and_in_print(run, kind, tmp_path):
    from playwright.sync_api import sync_playwright

    scenario = {
        "model": "sir-macro",
        "horizon": 30,
        "cases": {"free": {}, TRICKY: {"policy": {"consumption_tax": 0.1}}},
    }
    make = {
        "run": lambda: run,
        "lines": lambda: optepi.sweep(scenario, {"congestion": [0, 1]}),
        "map": lambda: optepi.sweep(scenario, {"congestion": [0, 1], "death_rate": [0.001, 0.002]}),
        "frontier": lambda: optepi.frontier("sir-macro", horizon=30, points=3),
    }
    make[kind]().save(tmp_path)
    trouble, requests = [], []
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page(viewport={"width": 375, "height": 700})
        page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url.startswith("data:") or requests.append(request.url))
        page.goto((tmp_path / "report.html").as_uri())
        assert page.locator(".plot .main-svg").count() >= page.locator(".plot").count() > 0
        assert page.evaluate("document.documentElement.scrollWidth") <= 375
        # The middle of a sweep's chart is far from any of its points, and must answer all the same.
        first = page.locator(".plot").first
        first.hover()
        page.wait_for_selector(".hoverlayer text", timeout=10_000)
        if kind == "run":
            sample = page.locator(".cases label", has_text="ideal").first.locator("path")
            line = first.locator(".trace .js-line").last
            assert [sample.evaluate(STROKE), line.evaluate(STROKE)] == [
                "rgb(0, 158, 115) 10px, 2.4px, 2px, 2.4px"
            ] * 2
            assert TRICKY in first.locator(".hoverlayer").text_content()
            drawn = first.locator(".trace").count()
            page.get_by_label(TRICKY).first.uncheck()
            assert first.locator(".trace").count() == drawn - 1
        assert page.pdf().startswith(b"%PDF")
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 700, "height": 1000})
        assert page.evaluate("document.documentElement.scrollWidth") <= 700
    assert (trouble, requests) == ([], [(tmp_path / "report.html").as_uri()])
