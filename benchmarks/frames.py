"""The page's frame times with Manhattan, 1,000 requests and 125 vehicles, in Chromium without a graphics card."""

import tempfile
from pathlib import Path

import numpy as np

from benchmarks.data import scenario_files
from dispatcher.messages.config import Prices
from dispatcher.messages.config_file import load_config
from dispatcher.messages.event_files import read_events
from dispatcher.online.city import City
from dispatcher.simulation.replay import plan
from dispatcher.viewer.report import write_report
from tests.support.browser import open_page

# The time from each frame to the next, which includes all that the browser does to show it.
_FRAME_TIMES = """async (action) => {
    const act = eval(action);
    const stamps = [];
    for (let frame = 0; frame < 300; frame++) {
        act(frame);
        stamps.push(await new Promise(requestAnimationFrame));
    }
    return stamps.slice(1).map((stamp, index) => stamp - stamps[index]);
}"""
_ACTIONS = {
    "playing": "() => {}",
    "playing, one vehicle selected": "(frame) => frame || viewer.select({kind: 'vehicle', id: 'van-1'})",
    "playing and panning": "(frame) => viewer.camera.pan(0, 4 * Math.cos(frame / 20))",
    "playing and zooming": "(frame) => viewer.camera.zoom(frame < 150 ? 1.01 : 0.99)",
    "playing, new traffic every 30 frames": "(frame) => frame % 30 || (viewer.painter.painted.caps = null)",
}


def write_busy_report(path: Path) -> None:
    """With free vehicles and a high price on the last arrival, the whole fleet sets out."""
    config_path, events_path = scenario_files("batch-1000")
    config = load_config(config_path)
    fleet = tuple(kind.model_copy(update={"setup_cost": 0, "capacity": (12,), "load_s": 0}) for kind in config.vehicles)
    config = config.model_copy(update={"vehicles": fleet, "prices": Prices(latest_arrival_per_hour=1e6)})
    city, events = City.load(config), read_events(events_path, config.timezone)
    write_report(path, city.network, config, events, plan(city, events).messages, {})


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        report = Path(folder, "report.html")
        write_busy_report(report)
        with open_page(report.as_uri(), 1600, 900) as page:
            page.get_by_label("Playing speed").select_option("10")
            page.get_by_role("button", name="Play", exact=True).click()
            print(f"{report.stat().st_size / 1e6:.1f} MB; {page.locator('#figures dd').first.inner_text()} at work")
            print("| While | Frames a second | Median, ms | p99, ms |\n|---|---|---|---|")
            for name, action in _ACTIONS.items():
                times_ms = np.array(page.evaluate(_FRAME_TIMES, action))
                median_ms, p99_ms = np.percentile(times_ms, [50, 99])
                print(f"| {name} | {1000 / times_ms.mean():.0f} | {median_ms:.0f} | {p99_ms:.0f} |")


if __name__ == "__main__":
    main()
