"""The atlas of all of Spain, 7,907 municipalities × 25 years: its size, and how long it takes to write and to open.

The floor is the same browser on a page that only parses the atlas's figures. It needs Chromium on PATH.
"""

import re
import shutil
import statistics
import tempfile
import time
from pathlib import Path

import cases
from playwright.sync_api import Browser, sync_playwright

import zoo

PAINTED = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
RUNS = 3


def fitted(shared: Path) -> "zoo.Fit":
    folder = shared / "data" / "spain_municipalities"
    data = zoo.read(folder / "lung.csv.gz", folder / "map.parquet", neighbours=folder / "edges.csv")
    return zoo.Model(temporal="rw1", interaction="IV").fit(data)


def seconds(browser: Browser, path: Path, slides: bool) -> tuple[float, float]:
    """To open it, and then to move its slider. Each lasts until the result is on the screen."""
    page = browser.new_page(viewport={"width": 1300, "height": 900})
    times = [time.perf_counter()]
    for act in (lambda: page.goto(path.as_uri()), lambda: slides and page.fill("#zoo-period", "0")):
        act()
        page.evaluate(PAINTED)
        page.screenshot(type="jpeg")
        times.append(time.perf_counter())
    page.close()
    return times[1] - times[0], times[2] - times[1]


def main() -> None:
    parser = cases.parser(__doc__)
    parser.add_argument("--fit", type=Path, help="a saved fit, to spare fitting")
    arguments = parser.parse_args()
    fit = zoo.load(arguments.fit) if arguments.fit else fitted(arguments.shared)
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        began = time.process_time()
        atlas, floor = fit.atlas(Path(folder, "atlas.html")), Path(folder, "floor.html")
        figures = {"MB": atlas.stat().st_size / 1e6, "CPU s to write": time.process_time() - began}
        (contents,) = re.findall(r'<script type="application/json".*?</script>', atlas.read_text(encoding="utf-8"))
        floor.write_text(f"{contents}<script>JSON.parse(contents.textContent)</script>", encoding="utf-8")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--disable-gpu"])
        runs = [(*seconds(browser, atlas, True), seconds(browser, floor, False)[0]) for _ in range(RUNS)]
    opening, sliding, least = map(statistics.median, zip(*runs))
    cases.show({"Spain": figures | {"s to open": opening, "× the floor": opening / least, "s to slide": sliding}})


if __name__ == "__main__":
    main()
