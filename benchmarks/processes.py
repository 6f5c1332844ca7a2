"""Whole runs of `mdb decode`, from start to exit: python -m benchmarks.processes"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import peers
from benchmarks.ratios import Ratio, unless_absent
from benchmarks.workloads import JPSS

# The process reports its own peak, since that which `wait4` gives starts from the parent's.
WITH_PEAK = """
import atexit, sys
from mdb.cli.main import main
atexit.register(lambda: print(next(line for line in open("/proc/self/status") if "VmHWM" in line), file=sys.stderr))
main()
"""


def run_mdb(*words: object, **environment: str) -> float:
    """Gives the peak memory in MB."""
    inherited = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    command = [sys.executable, "-c", WITH_PEAK, *map(str, words)]
    done = subprocess.run(command, env=inherited | environment, capture_output=True, text=True, check=True)
    return int(done.stderr.split()[-2]) * 1024 / 1e6


def decode(*words: object, **environment: str) -> float:
    return run_mdb("decode", "-d", JPSS.dictionary, "--root", JPSS.root, *words, **environment)


def to_parquet(scratch: Path, megabytes: int, runs: int) -> None:
    (path, values), peaks = JPSS.repeated(scratch, megabytes), []
    seconds = peers.best_seconds(lambda: peaks.append(decode(path, "--format", "parquet", "-o", scratch / "out")), runs)
    path.unlink()
    measure = f"{megabytes} MB of JPSS to Parquet in {seconds:.1f} s and {max(peaks):.0f} MB of memory"
    with unless_absent(measure):
        print(Ratio(measure, values / seconds, "Yamcs's extraction", peers.yamcs(JPSS, scratch), 4), flush=True)


def one_packet(scratch: Path) -> None:
    listing = JPSS.listing(scratch, 1)
    ours = peers.best_seconds(lambda: decode("--framing", "hex", "--format", "jsonl", listing))
    theirs = peers.best_seconds(lambda: peers.run_peer("yamcs", "decode", JPSS.root, listing, JPSS.dictionary))
    print(f"one packet: {ours:.2f} s, Yamcs {theirs:.2f} s: {ours / theirs:.1f} times as long (target 2.5 at most)")


def first_run(scratch: Path) -> None:
    words = JPSS.folder / "packets.bin", "--format", "parquet", "-o", scratch / "first"
    seconds = peers.best_seconds(lambda: decode(*words, MDB_CACHE_DIR=str(scratch / "cache")), 1)
    print(f"first run, which compiles the framing, the decoder and the making of columns: {seconds:.0f} s")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        with unless_absent("whole runs"):
            to_parquet(Path(folder), 500, 3)
            to_parquet(Path(folder), 5000, 1)
            first_run(Path(folder))
        with unless_absent("one packet"):
            one_packet(Path(folder))


if __name__ == "__main__":
    main()
