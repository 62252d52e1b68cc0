"""Steps a second and memory, while the default example plays in a real browser.

The baseline is the model and its twin stepped with no display, in the same run.
"""

import time
from collections.abc import Callable

import psutil

from benchmarks.browsing import Tab, chromium, served
from benchmarks.measuring import machine, measure

YEARS, STEPS = 20, 240
MARKS = range(40, STEPS + 1, 50)


def undisplayed() -> Callable[[], None]:
    import invasim

    scenario = invasim.load_scenario(overrides={"time.years": YEARS})
    invasim.InvasionModel(scenario, "abundance-100000").step()
    models = [invasim.InvasionModel(scenario, name) for name in ("abundance-100000", "none")]

    def work() -> None:
        for model in models:
            model.run_model()

    return work


def main() -> None:
    print(machine())
    baseline = STEPS / measure(undisplayed).seconds
    with served("--set", f"time.years={YEARS}") as server, chromium() as browser:
        tab, process = Tab(browser, server.address), psutil.Process(server.process.pid)
        tab.wait_for_map()
        devtools = tab.page.context.new_cdp_session(tab.page)

        def memory() -> str:
            devtools.send("HeapProfiler.collectGarbage")
            heap = devtools.send("Runtime.getHeapUsage")["usedSize"] / 2**20
            nodes = devtools.send("Memory.getDOMCounters")["nodes"]
            held = process.memory_info().rss / 2**20
            return f"server {held:.0f} MB, page {heap:.0f} MB and {nodes:,} nodes"

        start = time.perf_counter()
        tab.press("▶")
        for mark in MARKS:
            tab.wait_for_steps(mark)
            print(f"step {mark}: {memory()}")
        rate = STEPS / (time.perf_counter() - start)
    print(f"{rate:.1f} steps a second on the page, with its pause of 0.1 s after each")
    print(f"{baseline:.1f} with no display and no pause: a ratio of {rate / baseline:.2f}")


if __name__ == "__main__":
    main()
