"""Consoles in Chromium on a loaded server: python -m benchmarks.console [--seconds N] [--consoles N]

The server has 50,000 parameters in 500 kinds of packet, and receives 1,000 packets a second over UDP. It runs first
with no console and then with the consoles open. The run fails if a packet is lost or a console's memory grows.
"""

import argparse
import contextlib
import itertools
import json
import multiprocessing
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import psutil
from playwright.sync_api import Browser, Page, sync_playwright

from benchmarks.ratios import unless_absent
from benchmarks.workloads import SHARED, Absent
from mdb.client import Client

PACKET_KINDS, PACKETS_A_SECOND, PACKETS_A_BURST = 500, 1000, 10
BASELINE_SECONDS, MOST_GROWTH = 8, 1.15
FLAGS = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
PLOT = "plots?last=60&p=p7_0&p=p7_1&p=p8_0&p=p9_0"
PAGES = [PLOT, "parameters?packet=Packet1", "", "alarms", "parameters", "packets", "events", "parameters?p=p3_*"]
# Records how late a timer runs, which is how long a key press would wait, and how often the connection was lost.
PROBE = """
window.probe = { delays: new Array(1001).fill(0), losses: 0 };
let due = performance.now() + 100, lost = false;
setTimeout(function tick() {
  probe.delays[Math.min(Math.max(Math.round(performance.now() - due), 0), 1000)]++;
  const now = document.body?.dataset.connection === "lost";
  probe.losses += now && !lost;
  [lost, due] = [now, performance.now() + 100];
  setTimeout(tick, 100);
}, 100);
"""


def send(listing: Path, port: int, stop, sent) -> None:
    """Sends the packets again and again, with new sequence counts."""
    packets = [bytes.fromhex(line) for line in listing.read_text().split()]
    with socket.socket(type=socket.SOCK_DGRAM) as link:
        start, first = time.monotonic(), sent.value
        while not stop.is_set():
            for number in range(sent.value, sent.value + PACKETS_A_BURST):
                packet, count = packets[number % len(packets)], 0xC000 | number // PACKET_KINDS % 2**14
                link.sendto(packet[:2] + count.to_bytes(2) + packet[4:], ("127.0.0.1", port))
            sent.value += PACKETS_A_BURST
            time.sleep(max(start + (sent.value - first) / PACKETS_A_SECOND - time.monotonic(), 0))


class LoadedServer:
    def __init__(self, process: subprocess.Popen, scratch: Path) -> None:
        ready = process.stdout.readline().replace(",", "").split()
        self.client, self.url, self.process = Client(ready[2], timeout=120), ready[-1], psutil.Process(process.pid)
        self._listing, self._sent = scratch / "hk.hex", multiprocessing.Value("q", 0)
        self.lost = 0

    def cpu_seconds(self) -> float:
        return sum(self.process.cpu_times()[:2])

    @contextlib.contextmanager
    def receiving(self, title: str) -> Iterator[None]:
        """Sends packets for the duration of the block, and then checks that all are decoded and archived."""
        port, stop = int(self.client.statistics().links[0].address.split(":")[1]), multiprocessing.Event()
        sender = multiprocessing.Process(target=send, args=(self._listing, port, stop, self._sent))
        start, cpu, before = time.monotonic(), self.cpu_seconds(), self._sent.value
        sender.start()
        try:
            yield
        finally:
            stop.set()
            sender.join()
        seconds, cpu, sent = time.monotonic() - start, self.cpu_seconds() - cpu, self._sent.value
        while (stored := self.client.archive().packets) < sent - self.lost and time.monotonic() < start + seconds + 30:
            time.sleep(0.2)
        lost = sent - min(stored, self.client.statistics().streams[0].decoded) - self.lost
        self.lost += lost
        print(
            f"{title}: {sent - before:,} packets in {seconds:.0f} s, {lost} lost, all stored "
            f"{time.monotonic() - start - seconds:.1f} s after the last; the server used {cpu / seconds:.0%} of a core",
            flush=True,
        )


@contextlib.contextmanager
def loaded_server(scratch: Path) -> Iterator[LoadedServer]:
    generator = SHARED / "workloads/housekeeping"
    if not generator.exists():
        raise Absent(generator)
    subprocess.run([sys.executable, generator, str(PACKET_KINDS), scratch], check=True)
    links = [{"name": "radio", "class": "udp", "port": 0}]
    (scratch / "mdb.yaml").write_text(json.dumps({"dictionary": "hk.xml", "streams": [{"name": "tm", "links": links}]}))
    options = ["--config", scratch / "mdb.yaml", "--archive", scratch / "archive", "--log-level", "error"]
    command = [sys.executable, "-m", "mdb", "serve", "--listen", "127.0.0.1:0", "--http", "127.0.0.1:0", *options]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield LoadedServer(process, scratch)
        finally:
            process.terminate()


def open_console(browser: Browser, url: str) -> Page:
    """Each console has its own connections, as if on another machine."""
    page = browser.new_context(viewport={"width": 1400, "height": 900}).new_page()
    page.set_default_timeout(300_000)
    page.add_init_script(PROBE)
    page.goto(url, wait_until="commit")
    return page


def memory_of(page: Page) -> tuple[float, int]:
    """Returns the megabytes of the JavaScript heap and the number of DOM nodes, after a collection.

    The browser's own heap is left out: while Playwright is attached, it keeps a record of every request there.
    """
    session = page.context.new_cdp_session(page)
    heaps, nodes = [], []
    for _ in range(3):  # the page may make new garbage between a collection and the count
        session.send("HeapProfiler.collectGarbage")
        nodes.append(session.send("Memory.getDOMCounters")["nodes"])
        heaps.append(session.send("Runtime.getHeapUsage")["usedSize"] / 1e6)
    session.detach()
    return min(heaps), min(nodes)


def watch_memory(server: LoadedServer, pages: list[Page], seconds: int) -> float:
    """Returns how far the heap or the nodes grew: the last third of the run as a multiple of the middle third."""
    start, totals = time.monotonic(), []
    third = min(max(seconds // 30, 1), 4)  # samples in each third of the run
    for sample in range(1, 3 * third + 1):
        pages[0].wait_for_timeout(1000 * max(start + seconds * sample / (3 * third) - time.monotonic(), 0))
        megabytes, nodes = map(sum, zip(*map(memory_of, pages), strict=True))
        totals.append((megabytes, nodes))
        moment, resident = time.monotonic() - start, server.process.memory_info().rss / 1e6
        print(f"  at {moment:.0f} s: {megabytes:.2f} MB, {nodes:,} nodes; the server has {resident:.0f} MB", flush=True)
    # A sample can include new garbage, but never too little, so the least of each third counts.
    return max(min(run[-third:]) / min(run[third:-third]) for run in zip(*totals, strict=True))


def report_responsiveness(pages: list[Page]) -> None:
    probes = [page.evaluate("probe") for page in pages]
    counts = list(itertools.accumulate(map(sum, zip(*(probe["delays"] for probe in probes), strict=True))))
    median, slow = (next(ms for ms, count in enumerate(counts) if count >= share * counts[-1]) for share in (0.5, 0.99))
    losses = sum(probe["losses"] for probe in probes)
    print(f"input delay: median {median} ms, 99th percentile {slow} ms; the connection was lost {losses} times")


def time_slow_actions(page: Page, url: str) -> None:
    """These cost the server most, so they also test that ingest goes on meanwhile."""
    page.goto(f"{url}#/parameters")
    page.wait_for_selector("td.value span")
    start = time.monotonic()
    page.get_by_label("Search").fill("p499_99")
    page.wait_for_selector("tr:has-text('p499_99') td.value span")
    print(f"from typing a name to its live value: {time.monotonic() - start:.2f} s")
    page.goto(f"{url}#/packets?view=archive")
    for row, title in enumerate(["the first packet explained", "the next one"]):
        page.wait_for_selector("button.link")
        start = time.monotonic()
        page.locator("button.link").nth(row).click()
        page.wait_for_selector(".hex")
        print(f"{title}: {time.monotonic() - start:.2f} s")
    start = time.monotonic()
    page.goto(f"{url}#/dictionary?at=parameter/HK/p7_0")
    page.frame_locator("iframe").locator("h1").wait_for()
    print(f"the dictionary's pages, the first time: {time.monotonic() - start:.1f} s", flush=True)


def run(server: LoadedServer, browser: Browser, consoles: int, seconds: int) -> None:
    for title in ("warming up", "no console"):
        with server.receiving(title):
            time.sleep(BASELINE_SECONDS)
    with server.receiving(f"consoles: {consoles}"):
        addresses = itertools.islice(itertools.cycle(PAGES), consoles)
        pages = [open_console(browser, f"{server.url}#/{address}") for address in addresses]
        for page in pages:
            page.wait_for_selector("tbody tr, .latest .value")
        growth = watch_memory(server, pages, seconds)
        report_responsiveness(pages)
    with server.receiving("the same consoles, and slow actions"):
        time_slow_actions(pages[-1], server.url)
        report_responsiveness(pages)
    print(f"memory in the last third of {seconds:,} s: {growth:.3f} times that in the middle (target {MOST_GROWTH})")
    if server.lost or growth > MOST_GROWTH:
        sys.exit("packets were lost" if server.lost else "memory grew")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=120, help="how long the consoles are watched")
    parser.add_argument("--consoles", type=int, default=10)
    options = parser.parse_args()
    with unless_absent("consoles"), tempfile.TemporaryDirectory() as folder:
        if (chromium := shutil.which("chromium")) is None:
            raise Absent("Chromium")
        with (
            loaded_server(Path(folder)) as server,
            sync_playwright() as driver,
            driver.chromium.launch(executable_path=chromium, args=FLAGS) as browser,
        ):
            run(server, browser, options.consoles, options.seconds)


if __name__ == "__main__":
    main()
