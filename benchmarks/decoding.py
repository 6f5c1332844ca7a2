"""The decoder in a running process, beside its peers: python -m benchmarks.decoding [--plot FILE]"""

import argparse
import functools
import tempfile
from collections import deque
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks import peers
from benchmarks.ratios import Ratio, draw, unless_absent
from benchmarks.workloads import CTIM, DYNAMIC, EQUATIONS, IDEX, JPSS, Workload

MEGABYTES = 200
ONE_PARAMETER = "img_frame_cksm_NOPROC"  # at the end of the commonest packet


@functools.cache
def read_rate(workload: Workload, scratch: Path, only: str | None = None, threads: int = 1) -> float:
    """From the file to finished tables. With `only`, the values passed over are counted too."""
    (path, values), decoder = workload.repeated(scratch, MEGABYTES), workload.decoder(only=only)

    def read() -> None:
        deque((batch.tables for batch in decoder.read(path, workload.framing, threads=threads)), maxlen=0)

    return values / peers.best_seconds(read, 10)


def single_rate(workload: Workload, scratch: Path) -> float:
    return peers.one_at_a_time(workload.decoder().decode, workload)


def report_floors(workload: Workload, scratch: Path) -> None:
    """What no decoder can avoid: reading the file, and filling as many bytes as the tables have."""
    path, values = workload.repeated(scratch, MEGABYTES)
    batches = workload.decoder().read(path, workload.framing)
    size = sum(table.nbytes for batch in batches for table in batch.tables.values())
    source, target = np.ones((2, 1 << 24), np.uint8)
    copying = size / len(source) * peers.best_seconds(lambda: np.copyto(target, source), 20)

    def read() -> None:
        with path.open("rb", buffering=0) as file:
            while file.readinto(target[: 1 << 20]):
                pass

    seconds, reading = values / read_rate(workload, scratch), peers.best_seconds(read)
    print(
        f"{workload.name}: {seconds / copying:.1f} times a memory copy of its {size / 1e6:.0f} MB of tables; "
        f"reading the file alone would give {values / reading / 1e6:.0f} M values/s"
    )


Rate = Callable[[Workload, Path], float]

BESIDE_PEERS: list[tuple[str, Workload, Rate, str, Rate, float]] = [
    *((each.name, each, read_rate, "Yamcs", peers.yamcs, 10) for each in (JPSS, CTIM, IDEX)),
    (JPSS.name, JPSS, read_rate, "ccsdspy", functools.partial(peers.ccsdspy, megabytes=MEGABYTES), 2),
    (DYNAMIC.name, DYNAMIC, read_rate, "Yamcs", peers.yamcs, 5),
    (EQUATIONS.name, EQUATIONS, read_rate, "AIT", peers.ait, 300),
    ("JPSS, one packet at a time", JPSS, single_rate, "space_packet_parser", peers.space_packet_parser, 8),
]
BESIDE_ITSELF: list[tuple[str, Workload, Rate, str, Rate, float]] = [
    ("one parameter of CTIM", CTIM, functools.partial(read_rate, only=ONE_PARAMETER), "all", read_rate, 10),
    *(
        (f"{each.name} on two threads", each, functools.partial(read_rate, threads=2), "one", read_rate, 1.6)
        for each in (JPSS, CTIM)
    ),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, metavar="FILE")
    plot, ratios = parser.parse_args().plot, []
    with tempfile.TemporaryDirectory() as folder:
        for row in BESIDE_PEERS + BESIDE_ITSELF:
            measure, workload, ours, yardstick, theirs, target = row
            with unless_absent(measure):
                other = theirs(workload, Path(folder))
                ratio = Ratio(measure, ours(workload, Path(folder)), yardstick, other, target)
                print(ratio, flush=True)
                ratios += [ratio] if row in BESIDE_PEERS else []
        with unless_absent("ccsdspy on a small file"):
            print(f"ccsdspy on 2 MB, which fit the cache: {peers.ccsdspy(JPSS, Path(folder), 2) / 1e6:.0f} M values/s")
        for workload in (JPSS, CTIM, IDEX):
            with unless_absent(workload.name):
                report_floors(workload, Path(folder))
    if plot:
        draw(ratios, plot)


if __name__ == "__main__":
    main()
