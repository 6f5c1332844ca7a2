"""The decoder beside its peers: python -m benchmarks decoding [ROW...] [--megabytes N] [--plot FILE]

A ROW may be a pattern, such as 'housekeeping*'. With none, every row runs.
"""

import argparse
import fnmatch
import functools
import subprocess
import sys
import tempfile
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from benchmarks import peers
from benchmarks.ratios import Ratio, draw, unless_absent
from benchmarks.workloads import CTIM, DYNAMIC, EQUATIONS, HOUSEKEEPING_20, HOUSEKEEPING_500, IDEX, JPSS, Workload

ONE_PARAMETER = "img_frame_cksm_NOPROC"  # at the end of the commonest packet

# These run in a new process. Yamcs's load time leaves out the start of the JVM, so ours leaves out the imports.
START_UP = """
import sys, time
from mdb import Decoder, load
start = time.perf_counter()
packet = Decoder(load(sys.argv[1]), sys.argv[2]).decode(bytes.fromhex(sys.argv[3]))
assert packet.error is None and len(packet.values) > 100
print(time.perf_counter() - start)
"""
PEAK_MEMORY = """
import sys
from mdb import Decoder, load
for batch in Decoder(load(sys.argv[1]), sys.argv[2]).read(sys.argv[3]):
    tables = batch.tables
print(next(line for line in open("/proc/self/status") if "VmHWM" in line).split()[1])
"""


def in_new_process(program: str, workload: Workload, argument: object) -> float:
    words = workload.dictionary, workload.root, argument
    return float(subprocess.check_output([sys.executable, "-c", program, *map(str, words)]))


@dataclass(frozen=True)
class Bench:
    """Rates are in values a second."""

    scratch: Path
    megabytes: int

    @functools.cache  # noqa: B019 - there is only one
    def read_rate(self, workload: Workload, only: str | None = None) -> float:
        return self.measure(workload, only)

    def measure(self, workload: Workload, only: str | None = None, threads: int = 1) -> float:
        """Times the way from the file to finished tables. With `only`, the skipped values are counted too."""
        (path, values), decoder = workload.repeated(self.scratch, self.megabytes), workload.decoder(only=only)

        def read() -> None:
            deque((batch.tables for batch in decoder.read(path, workload.framing, threads=threads)), maxlen=0)

        return values / peers.best_seconds(read, 4 if workload in (DYNAMIC, HOUSEKEEPING_500) else 8)

    def beside_yamcs(self, workload: Workload, target: float) -> Ratio:
        theirs = peers.yamcs(workload, self.scratch)
        return Ratio(workload.name, self.read_rate(workload), "Yamcs", theirs, target)

    def two_threads(self, workload: Workload) -> Ratio:
        """The two take turns, because the machine's speed changes by more than the difference that is measured."""
        rounds = [(self.measure(workload), self.measure(workload, threads=2)) for _ in range(3)]
        one, two = map(max, zip(*rounds, strict=True))
        return Ratio(f"{workload.name}, on two threads", two, "one thread", one, 1.6)

    def memory(self, workload: Workload) -> str:
        path = workload.repeated(self.scratch, self.megabytes)[0]
        peak = in_new_process(PEAK_MEMORY, workload, path) * 1024 / 1e9
        return f"{workload.name}: {peak:.2f} GB of memory at the peak (target under 2{', MISSED' * (peak >= 2)})"

    def start_up(self, workload: Workload) -> str:
        theirs = min(peers.run_peer("yamcs", "load", "-", "-", workload.dictionary)[0]["seconds"] for _ in range(3))
        ours = min(in_new_process(START_UP, workload, workload.packets[0].hex()) for _ in range(3))
        verdict = f"{ours / theirs:.1f} times as long (target 2.5 at most{', MISSED' * (ours > 2.5 * theirs)})"
        return (
            f"load, compile and first packet of {workload.name}: {ours:.2f} s, Yamcs's load {theirs:.2f} s: {verdict}"
        )

    def beside_ccsdspy(self) -> Ratio:
        theirs = peers.ccsdspy(JPSS, self.scratch, self.megabytes)
        return Ratio(JPSS.name, self.read_rate(JPSS), "ccsdspy", theirs, 2)

    def beside_ait(self) -> Ratio:
        theirs = peers.ait(EQUATIONS, self.scratch)
        return Ratio(EQUATIONS.name, self.read_rate(EQUATIONS), "AIT", theirs, 300)

    def one_packet(self) -> Ratio:
        theirs = peers.space_packet_parser(JPSS, self.scratch)
        ours = peers.one_at_a_time(JPSS.decoder().decode, JPSS)
        return Ratio("JPSS, one packet at a time", ours, "space_packet_parser", theirs, 8)

    def one_parameter(self) -> Ratio:
        return Ratio("one parameter of CTIM", self.read_rate(CTIM, ONE_PARAMETER), "all", self.read_rate(CTIM), 5)


ROWS: dict[str, Callable[[Bench], Ratio | str]] = {
    "housekeeping-20": lambda bench: bench.beside_yamcs(HOUSEKEEPING_20, 12),
    "housekeeping-500": lambda bench: bench.beside_yamcs(HOUSEKEEPING_500, 10),
    "housekeeping-memory": lambda bench: bench.memory(HOUSEKEEPING_500),
    "jpss": lambda bench: bench.beside_yamcs(JPSS, 25),
    "ctim": lambda bench: bench.beside_yamcs(CTIM, 25),
    "idex": lambda bench: bench.beside_yamcs(IDEX, 3),
    "dynamic": lambda bench: bench.beside_yamcs(DYNAMIC, 6),
    "start-up": lambda bench: bench.start_up(HOUSEKEEPING_500),
    "threads-housekeeping": lambda bench: bench.two_threads(HOUSEKEEPING_20),
    "threads-jpss": lambda bench: bench.two_threads(JPSS),
    "threads-ctim": lambda bench: bench.two_threads(CTIM),
    "ccsdspy": Bench.beside_ccsdspy,
    "ait": Bench.beside_ait,
    "one-packet": Bench.one_packet,
    "one-parameter": Bench.one_parameter,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(ROWS))
    parser.add_argument("--megabytes", type=int, default=200, help="the size of each file")
    parser.add_argument("--plot", type=Path, metavar="FILE")
    arguments, beside_peers = parser.parse_args(), []
    if unknown := [pattern for pattern in arguments.rows if not fnmatch.filter(ROWS, pattern)]:
        parser.error(f"there is no row {unknown[0]}; the rows are {', '.join(ROWS)}")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder), arguments.megabytes)
        for name in [name for pattern in arguments.rows or ["*"] for name in fnmatch.filter(ROWS, pattern)]:
            with unless_absent(name):
                result = ROWS[name](bench)
                print(result, flush=True)
                if isinstance(result, Ratio) and result.yardstick not in ("one thread", "all"):
                    beside_peers.append(result)
    if arguments.plot:
        draw(beside_peers, arguments.plot)


if __name__ == "__main__":
    main()
