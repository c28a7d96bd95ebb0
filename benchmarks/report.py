"""The size of the Manhattan day's report, and how smoothly it plays.

    python -m benchmarks.report [DIR]

DIR is a finished run to use in place of simulating the day. Chromium must be on PATH. It draws
without a graphics card here, which is slower than a reader's browser.
"""

import shutil
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from playwright.sync_api import sync_playwright

import fleetsim
from benchmarks.measure import yardstick_s
from studies.harness import SCENARIOS, Targets, data_folder

FRAME_GAPS_MS = """async (count) => {
  const times = [];
  while (times.length <= count) times.push(await new Promise(requestAnimationFrame));
  return times.slice(1).map((time, frame) => time - times[frame]);
}"""


def play(path: Path) -> tuple[float, list[float], list[float]]:
    """Return the time to open a report, and the gaps between frames at rest and while playing."""
    chromium = shutil.which("chromium") or sys.exit("Put chromium on PATH.")
    flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=flags)
        page = browser.new_page(viewport={"width": 1280, "height": 1100}, offline=True)
        started = time.perf_counter()
        page.goto(path.as_uri())
        page.locator(".loading").wait_for(state="detached")
        open_s = time.perf_counter() - started
        resting_ms = page.evaluate(FRAME_GAPS_MS, 60)
        # The replay opens at the busiest time of the day.
        page.get_by_role("button", name="Play").click()
        return open_s, resting_ms, page.evaluate(FRAME_GAPS_MS, 300)


def main() -> None:
    """Print the figures beside their targets."""
    if len(sys.argv) > 1:
        result = fleetsim.load(sys.argv[1])
    else:
        result = fleetsim.run(
            fleetsim.Scenario.load(SCENARIOS / "manhattan.toml", data=data_folder())
        )
    targets = Targets()
    targets.note("vehicles", len(result.vehicles))
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        path = fleetsim.write_report(result, Path(folder, "report.html"))
        write_s = time.perf_counter() - started
        targets.check("size of the report (MB)", path.stat().st_size / 1e6, at_most=30)
        targets.note("time to write it (s)", write_s)
        targets.note("time to write it / yardstick", write_s / yardstick_s())
        open_s, resting_ms, playing_ms = play(path)
    targets.note("time to open it (s)", open_s)
    targets.note("median frame while playing (ms)", np.median(playing_ms))
    targets.note("95th percentile frame while playing (ms)", np.percentile(playing_ms, 95))
    # At twice the frame of a still page, it plays at 30 frames a second.
    targets.check(
        "mean frame while playing / at rest", np.mean(playing_ms) / np.median(resting_ms), at_most=2
    )
    targets.finish()


if __name__ == "__main__":
    main()
