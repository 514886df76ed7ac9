"""Photograph the page during the demo, for the docs: python -m tools.screenshot"""

import re
import subprocess
import sys
from pathlib import Path

from tests.support.browser import chromium

PICTURE = Path(__file__).parents[1] / "docs" / "page.png"
# A morning with a gale behind it and a rise ahead.
MOMENT = re.compile(r"Forecast from 29 Jan 2015, 0[2-4]")
PATIENCE_MS = 300_000


def main() -> None:
    command = [sys.executable, "-m", "galecast", "demo", "--no-broker"]
    with chromium() as browser, subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
        try:
            url = next(found[0] for line in demo.stdout or () if (found := re.search(r"http://\S+", line)))
            page = browser.new_page(viewport={"width": 1400, "height": 900}, color_scheme="dark")
            page.goto(url)
            page.get_by_text(MOMENT).wait_for(timeout=PATIENCE_MS)
            page.route("**/api/**", lambda _: None)  # so that it holds still
            page.screenshot(path=PICTURE, full_page=True)
        finally:
            demo.terminate()
    print(PICTURE)


if __name__ == "__main__":
    main()
