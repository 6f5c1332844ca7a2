"""Import, memory, a query and the size on disk, with JPSS packets: python -m benchmarks.archive [PACKETS]

Times are CPU times, which leave out waiting for the disk, for mdb and for SQLite alike.
"""

import argparse
import contextlib
import json
import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

import mdb

SHARED = Path(os.environ.get("MDB_SHARED") or Path(__file__).resolve().parents[2] / "shared")
JPSS = SHARED / "conformance" / "xtce-real" / "jpss"
DICTIONARY = JPSS / "jpss1_geolocation_xtce_v1.xml"
ROOT, PARAMETER = "CCSDSPacket", "ADGPSPOSX"
PACKET = np.dtype(
    [
        ("id", ">u2"),
        ("count", ">u2"),
        ("length", ">u2"),
        ("day", ">u2"),
        ("ms", ">u4"),
        ("other", "V11"),
        ("x", ">f4"),
        ("rest", "V44"),
    ]
)
PACKETS_A_SECOND = 10
CONFIG = f"""
dictionary: {json.dumps(str(DICTIONARY))}
rootContainer: {ROOT}
packetPreprocessorClassName: parameter
packetPreprocessorArgs:
  timeParameter: {{DOY: 86400, MSEC: 0.001, USEC: 0.000001}}
  timeEncoding: {{epoch: CUSTOM, epochUTC: 1958-01-01, timeIncludesLeapSeconds: false}}
"""
# A process's own peak: that which `wait4` gives starts from the parent's.
WITH_PEAK = """
import sys
from mdb.cli.main import run
code = run(sys.argv[1:])
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
sys.exit(code)
"""


def packets(count: int) -> Iterator[np.ndarray]:
    """The capture again and again, with a clock and a count that go on."""
    capture = np.fromfile(JPSS / "packets.bin", PACKET)
    for first in range(0, count, len(capture)):
        some = capture[: count - first].copy()
        numbers = first + np.arange(len(some))
        days, some["ms"] = np.divmod(numbers * (1000 // PACKETS_A_SECOND), 86_400_000)
        some["day"], some["count"] = capture["day"][0] + days, 0xC000 | numbers % 16384
        yield some


def write_packets(path: Path, count: int) -> Path:
    with path.open("wb") as file:
        file.writelines(some.tobytes() for some in packets(count))
    return path


def bare_sqlite(path: Path, count: int) -> float:
    """One transaction into a table with the archive's key. Making the rows is not timed."""
    seconds = 0.0
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.execute("CREATE TABLE packets (time INT, count INT, data BLOB, PRIMARY KEY (time, count))")
        for some in packets(count):
            times = some["day"].astype(np.int64) * 86_400_000 + some["ms"]
            rows = list(zip(times.tolist(), some["count"].tolist(), some.view("V71").tolist(), strict=True))
            seconds -= time.process_time()
            database.executemany("INSERT INTO packets VALUES (?, ?, ?)", rows)
            seconds += time.process_time()
        seconds -= time.process_time()
        database.commit()
        return seconds + time.process_time()


def timed_import(folder: Path, file: Path, config: Path) -> tuple[float, int]:
    start = time.process_time()
    added = mdb.Archive(folder, create=True).add(file, config=mdb.load_config(config))
    return time.process_time() - start, added["stored"]


def timed_query(folder: Path, count: int) -> float:
    database, times = mdb.load(DICTIONARY), []
    expected = np.resize(np.fromfile(JPSS / "packets.bin", PACKET)["x"], count)
    for _ in range(3):
        start = time.process_time()
        batches = mdb.Archive(folder).query(database, only=PARAMETER)
        columns = [table.column(2) for batch in batches for table in batch.tables.values()]
        times.append(time.process_time() - start)
        assert np.array_equal(pa.chunked_array([c for column in columns for c in column.chunks]).to_numpy(), expected)
    return min(times)


def peak_megabytes(*words: object) -> float:
    command = [sys.executable, "-c", WITH_PEAK, "archive", *map(str, words)]
    return int(subprocess.run(command, capture_output=True, check=True).stdout) / 1024


def yamcs_rate() -> float | None:
    if not shutil.which("javac"):
        return None
    command = [
        SHARED / "peers" / "yamcs",
        "bench",
        f"/JPSS_Geolocation_Packets/{ROOT}",
        JPSS / "packets.hex",
        DICTIONARY,
    ]
    return float(json.loads(subprocess.run(command, capture_output=True, check=True).stdout)["packets_per_s"])


def report_speed(folder: Path, config: Path, count: int, with_yamcs: bool) -> None:
    file, archive = write_packets(folder / "packets.bin", count), folder / "archive"
    timed_import(folder / "warm-up", JPSS / "packets.bin", config)
    (seconds, stored), (again, added) = timed_import(archive, file, config), timed_import(archive, file, config)
    assert (stored, added) == (count, 0)
    bare = bare_sqlite(folder / "bare.sqlite", count)
    print(
        f"import: {count / seconds / 1e6:.2f} M packets/s, {bare / seconds:.2f} times a bare executemany (target 0.5)"
    )
    print(f"the same file again: {count / again / 1e6:.2f} M packets/s")
    rate, peer = count / timed_query(archive, count), yamcs_rate() if with_yamcs else None
    beside = f"{rate / peer:.1f} times Yamcs's {peer / 1e6:.2f} M (target 10)" if peer else "Yamcs skipped"
    print(f"one parameter: {rate / 1e6:.2f} M packets/s, {beside}")
    size = sum(path.stat().st_size for path in archive.rglob("*") if path.is_file())
    print(f"on disk: {size / count:.1f} bytes for a packet of {PACKET.itemsize}")


def report_memory(folder: Path, config: Path, counts: list[int]) -> None:
    for count in counts:
        file, archive = write_packets(folder / "packets.bin", count), folder / f"archive-{count}"
        importing = peak_megabytes("import", archive, "--config", config, file)
        querying = peak_megabytes("query", archive, "--only", PARAMETER, "-o", folder / "values.parquet")
        print(f"peak memory, {count:,} packets: import {importing:.0f} MB, query to Parquet {querying:.0f} MB")


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("packets", nargs="?", type=int, default=10_000_000)
    parser.add_argument("--no-yamcs", action="store_true")
    options = parser.parse_args(arguments or [])
    if not JPSS.is_dir():
        print(f"archive: skipped, as {JPSS} is absent")
        return
    with tempfile.TemporaryDirectory() as scratch:
        config = Path(scratch, "mdb.yaml")
        config.write_text(CONFIG)
        print(f"{options.packets:,} JPSS packets")
        report_speed(Path(scratch), config, options.packets, not options.no_yamcs)
        if sys.platform == "linux":
            report_memory(Path(scratch), config, [options.packets // 10, options.packets])


if __name__ == "__main__":
    main(sys.argv[1:])
