"""Take the README's screenshot of the page: python docs/figures/app.py. It needs Playwright and Chromium."""

import io
import sys
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parents[1] / "tests/app"))

from browsing import CHROMIUM, PATIENCE, answered, served, settled  # noqa: E402

if __name__ == "__main__":
    with served() as (_, address), sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=CHROMIUM).new_page(
            viewport={"width": 1300, "height": 900}
        )
        page.set_default_timeout(5 * PATIENCE)
        page.goto(address)
        settled(page)
        with answered(page):
            page.get_by_role("button", name="Find the best policy").click()
        picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture.quantize(256, dither=Image.Dither.NONE).save(HERE / "app.png", optimize=True)
