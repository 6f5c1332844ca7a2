"""Import, memory, a query and the size on disk, with JPSS packets: python -m benchmarks.archive [PACKETS]

Times are CPU times, which leave out waiting for the disk, for mdb and for SQLite alike.
"""

import contextlib
import json
import sqlite3
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa

import mdb
from benchmarks import peers
from benchmarks.processes import run_mdb
from benchmarks.ratios import Ratio, unless_absent
from benchmarks.workloads import JPSS

PARAMETER = "ADGPSPOSX"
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
CONFIG = """
packetPreprocessorClassName: parameter
packetPreprocessorArgs:
  timeParameter: {DOY: 86400, MSEC: 0.001, USEC: 0.000001}
  timeEncoding: {epoch: CUSTOM, epochUTC: 1958-01-01, timeIncludesLeapSeconds: false}
"""


def packets(count: int) -> Iterator[np.ndarray]:
    """The capture again and again, with a clock and a count that go on."""
    capture = np.fromfile(JPSS.folder / "packets.bin", PACKET)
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
    database, times = mdb.load(JPSS.dictionary), []
    expected = np.resize(np.fromfile(JPSS.folder / "packets.bin", PACKET)["x"], count)
    for _ in range(3):
        start = time.process_time()
        batches = mdb.Archive(folder).query(database, only=PARAMETER)
        columns = [table.column(2) for batch in batches for table in batch.tables.values()]
        times.append(time.process_time() - start)
        assert np.array_equal(pa.chunked_array([c for column in columns for c in column.chunks]).to_numpy(), expected)
    return min(times)


def report_speed(folder: Path, config: Path, count: int) -> None:
    file, archive = write_packets(folder / "packets.bin", count), folder / "archive"
    timed_import(folder / "warm-up", JPSS.folder / "packets.bin", config)
    (seconds, stored), (again, added) = timed_import(archive, file, config), timed_import(archive, file, config)
    assert (stored, added) == (count, 0)
    bare = bare_sqlite(folder / "bare.sqlite", count)
    print(
        f"import: {count / seconds / 1e6:.2f} M packets/s, {bare / seconds:.2f} times a bare executemany (target 0.5)"
    )
    print(f"the same file again: {count / again / 1e6:.2f} M packets/s")
    rate = count / timed_query(archive, count)
    print(f"one parameter: {rate / 1e6:.2f} M packets/s")
    with unless_absent("one parameter beside Yamcs"):
        passed_over = rate * JPSS.values / len(JPSS.packets)
        print(Ratio("One parameter from the archive", passed_over, "Yamcs", peers.yamcs(JPSS, folder), 10))
    size = sum(path.stat().st_size for path in archive.rglob("*") if path.is_file())
    print(f"on disk: {size / count:.1f} bytes for a packet of {PACKET.itemsize}")


def report_memory(folder: Path, config: Path, counts: list[int]) -> None:
    for count in counts:
        file, archive = write_packets(folder / "packets.bin", count), folder / f"archive-{count}"
        importing = run_mdb("archive", "import", archive, "--config", config, file)
        querying = run_mdb("archive", "query", archive, "--only", PARAMETER, "-o", folder / "values.parquet")
        print(f"peak memory, {count:,} packets: import {importing:.0f} MB, query to Parquet {querying:.0f} MB")


def main(count: int = 10_000_000) -> None:
    with tempfile.TemporaryDirectory() as scratch, unless_absent("the archive"):
        config = Path(scratch, "mdb.yaml")
        config.write_text(f"dictionary: {json.dumps(str(JPSS.dictionary))}\nrootContainer: {JPSS.root}{CONFIG}")
        print(f"{count:,} JPSS packets")
        report_speed(Path(scratch), config, count)
        report_memory(Path(scratch), config, [count // 10, count])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
