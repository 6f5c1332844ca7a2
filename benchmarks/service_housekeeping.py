"""A server on housekeeping with 500 packet types: python -m benchmarks.service_housekeeping [SECONDS [OTHER_PYTHON]]

Packets go by a TCP link into the archive, with alarms on and one subscriber to 1,000 parameters. OTHER_PYTHON is the
interpreter of another installation of mdb, which is measured beside this one.
"""

import contextlib
import itertools
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil

import mdb
from benchmarks.ratios import unless_absent
from benchmarks.workloads import SHARED, Absent
from mdb.client import Client, Stream, Update
from mdb.runtime.addresses import split_address

TYPES, SUBSCRIBED_TYPES, PARAMETERS_A_TYPE = 500, 10, 100
SUBSCRIBED_ID = bytes.fromhex("0864")  # the first two bytes of the first type
PASSES_AHEAD = 4
CONFIG = """
dictionary: hk.xml
dataLinks: [{name: station, class: tcp-server, port: 0}]
archive: {path: %s}
"""


class Station:
    """Sends the generated pass again and again, with sequence counts that go on."""

    def __init__(self, packets: list[bytes], address: str) -> None:
        self.data, self.packets, self.sent = np.frombuffer(b"".join(packets), np.uint8).copy(), len(packets), 0
        self.starts = np.cumsum([0, *map(len, packets[:-1])])
        self.socket = socket.create_connection(split_address(address))

    def send_pass(self) -> None:
        counts = (self.sent + np.arange(self.packets)) // TYPES % 2**14
        self.data[self.starts + 2], self.data[self.starts + 3] = 0xC0 | counts >> 8, counts & 0xFF
        self.socket.sendall(self.data)
        self.sent += self.packets


@contextlib.contextmanager
def server(python: str, folder: Path, settings: str = "") -> Iterator[tuple[Client, psutil.Process]]:
    with tempfile.TemporaryDirectory(dir=folder) as archive:
        (folder / "mdb.yaml").write_text(CONFIG % archive + settings)
        command = [python, "-m", "mdb", "serve", "--config", "mdb.yaml", "--listen", "127.0.0.1:0"]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            try:
                with Client(process.stdout.readline().split()[-1].decode()) as client:
                    yield client, psutil.Process(process.pid)
            finally:
                process.terminate()


class Subscriber:
    def __init__(self, updates: Stream[Update]) -> None:
        self.updates, self.values = updates, 0

    def read_until(self, packets: int) -> None:
        """Reads until it has the subscribed values of the station's first so many packets."""
        while self.values < packets * SUBSCRIBED_TYPES // TYPES * PARAMETERS_A_TYPE:
            update = next(self.updates)
            self.values += len(update.batch.values)
            if update.missed:
                sys.exit("the subscriber missed values")


def lone_delays(station: Station, updates: Stream[Update], pass_packets: list[bytes]) -> Iterator[float]:
    """Sends one packet at a time, and yields the seconds that each takes to reach the subscriber."""
    lone = next(packet for packet in pass_packets if packet[:2] == SUBSCRIBED_ID)
    while True:
        time.sleep(0.02)
        start = time.perf_counter()
        station.socket.sendall(lone)
        next(updates)
        yield time.perf_counter() - start


def change_subscriptions(python: str, folder: Path, pass_packets: list[bytes]) -> None:
    """Times packets while other clients subscribe to parameters that were not extracted, which compiles a decoder."""

    def subscribe(pattern: str) -> float:
        start = time.perf_counter()
        with client.subscribe(pattern, timeout=600):
            return time.perf_counter() - start

    with (
        server(python, folder, "subscribeAll: false") as (client, _),
        client.subscribe("p0_*", timeout=3600) as updates,
        ThreadPoolExecutor(1) as other_client,
    ):
        station = Station(pass_packets, client.statistics().links[0].address)
        delays, during = lone_delays(station, updates, pass_packets), []
        before = statistics.median(itertools.islice(delays, 50))
        changes = [other_client.submit(subscribe, f"p{number}_*") for number in range(100, 105)]
        while not changes[-1].done():
            during.append(next(delays))
        print(
            f"  {python}: a change takes {statistics.median(change.result() for change in changes):.2f} s; meanwhile "
            f"a packet takes {1000 * statistics.median(during):.0f} ms, and at most {1000 * max(during):.0f} ms "
            f"({1000 * before:.0f} ms before)",
            flush=True,
        )
        station.socket.close()


def measure(python: str, folder: Path, seconds: float, pass_packets: list[bytes]) -> float:
    """Prints the results, and returns the packets for each CPU second of the server."""
    patterns = [f"p{number}_*" for number in range(SUBSCRIBED_TYPES)]
    with server(python, folder) as (client, process), client.subscribe(patterns, timeout=3600) as updates:
        station = Station(pass_packets, client.statistics().links[0].address)
        subscriber = Subscriber(updates)
        station.send_pass()  # compiles what the first packets need
        subscriber.read_until(station.sent)
        before, start, used = station.sent, time.perf_counter(), sum(process.cpu_times()[:2])
        while time.perf_counter() - start < seconds:  # the station stays ahead, so that the server never waits
            station.send_pass()
            subscriber.read_until(station.sent - PASSES_AHEAD * station.packets)
        subscriber.read_until(station.sent)
        elapsed, used = time.perf_counter() - start, sum(process.cpu_times()[:2]) - used
        if client.archive().packets != station.sent:
            sys.exit("the archive lost packets")
        packets, memory = station.sent - before, process.memory_info().rss / 2**20
        delays = list(itertools.islice(lone_delays(station, updates, pass_packets), 50))
        print(
            f"  {python}: {packets / elapsed:,.0f} packets/s, "
            f"{packets / used:,.0f} for each CPU second, {len(client.alarms()):,} active alarms, {memory:.0f} MiB; "
            f"a lone packet reaches the subscriber in {1000 * statistics.median(delays):.1f} ms",
            flush=True,
        )
        station.socket.close()
        return packets / used


def passes(folder: Path) -> dict[str, list[bytes]]:
    """Returns the generated pass, and one in which each packet is that of its type with the fewest violations."""
    packets = [bytes.fromhex(line) for line in (folder / "hk.hex").read_text().split()]
    decoder = mdb.Decoder(mdb.load(folder / "hk.xml"))
    values = {packet: decoder.decode(packet).values for packet in packets}
    violations = {packet: sum(v.monitoring not in (None, "IN_LIMITS") for v in values[packet]) for packet in packets}
    best = {packet[:2]: packet for packet in sorted(packets, key=violations.get, reverse=True)}
    chosen = [packets, [best[packet[:2]] for packet in packets]]
    return {f"{statistics.mean(map(violations.get, some)):.2f} violations a packet": some for some in chosen}


def main(seconds: str = "10", other_python: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as name, unless_absent("the service on housekeeping"):
        if not (generator := SHARED / "workloads/housekeeping").exists():
            raise Absent(f"the generator {generator}")
        subprocess.run([sys.executable, generator, str(TYPES), name], check=True)
        for title, packets in passes(Path(name)).items():
            print(title)
            ours = measure(sys.executable, Path(name), float(seconds), packets)
            if other_python:
                theirs = measure(other_python, Path(name), float(seconds), packets)
                print(f"  {ours / theirs:.1f} times the other, by CPU time")
        print("changes of subscription, with subscribeAll off")
        for python in filter(None, [sys.executable, other_python]):
            change_subscriptions(python, Path(name), packets)


if __name__ == "__main__":
    main(*sys.argv[1:])
