"""The time from releasing a slider to new charts, against that of `optepi run` on the same scenario.

    python benchmarks/app.py [MODEL ...]

Each model opens with laissez-faire and a window of policy. Its R0 is then moved five times, and after each move the
downloaded scenario is run. The times are by the clock, so the load is printed. It needs Playwright and Chromium.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from playwright.sync_api import Page, sync_playwright

sys.path.insert(0, str(Path(__file__).parents[1] / "tests/app"))

from browsing import CHROMIUM, PATIENCE, served, settled

MOVE = """(slider, steps) => new Promise((done) => {
  const chart = document.querySelector("#charts figure:last-child > div"), began = performance.now();
  chart.once("plotly_react", () => requestAnimationFrame(() => done((performance.now() - began) / 1000)));
  slider.stepUp(steps);
  for (const event of ["input", "change"]) slider.dispatchEvent(new Event(event, { bubbles: true }));
})"""


def time_a_move_and_a_run(page: Page, steps: int, scenario: Path) -> tuple[float, float]:
    on_the_page = page.get_by_role("slider", name="R0").evaluate(MOVE, steps)
    settled(page)
    with page.expect_download() as download:
        page.get_by_role("link", name="Scenario").click()
    download.value.save_as(scenario)
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "optepi", "run", scenario], check=True, capture_output=True)
    return on_the_page, time.perf_counter() - began


def main() -> None:
    with sync_playwright() as playwright, tempfile.TemporaryDirectory() as folder:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        for model in sys.argv[1:] or ["outbreak", "sir-macro"]:
            with served(model) as (_, address), browser.new_page() as page:
                page.set_default_timeout(PATIENCE)
                page.goto(address)
                settled(page)
                times = [time_a_move_and_a_run(page, k, Path(folder, "scenario.toml")) for k in (1, 2, -4, 3, -1)]
            move, run = map(statistics.median, zip(*times, strict=True))
            print(
                f"{model}: a move takes {move:.2f} s and a run {run:.2f} s, a ratio of {move / run:.2f} "
                f"(medians; load {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores)",
                flush=True,
            )


if __name__ == "__main__":
    main()
