"""Makes the README's picture of a report's first screen.

python scripts/screenshot_report.py rrvar-home/runs/RUN/report.html
"""

import argparse
import io
import shutil
from pathlib import Path

from PIL import Image
from playwright.sync_api import sync_playwright

WIDTH = 1360
#: Sharp on a dense screen, at about 100 KB once reduced to a palette.
SCALE = 1.5


def main() -> None:
    parser = argparse.ArgumentParser(description="Photograph a report's first screen.")
    parser.add_argument("report", type=Path)
    parser.add_argument(
        "--output", type=Path, default=Path(__file__).parents[1] / "docs/report.png"
    )
    args = parser.parse_args()
    if not args.report.is_file():
        parser.error(f"{args.report} is not a file; give the path that `rrvar run` printed")
    with sync_playwright() as playwright:
        # Without a Chromium on PATH, Playwright uses its own: `playwright install chromium`.
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page(viewport={"width": WIDTH, "height": 768}, device_scale_factor=SCALE)
        page.goto(args.report.resolve().as_uri())
        # The picture ends with the table of lines.
        table = page.locator("#summary figure.table").first
        bottom = table.evaluate("figure => figure.getBoundingClientRect().bottom")
        page.set_viewport_size({"width": WIDTH, "height": round(bottom) + 20})
        picture = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    picture.quantize(method=Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        args.output, optimize=True
    )
    print(args.output)


if __name__ == "__main__":
    main()
