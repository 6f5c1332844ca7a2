"""Whole runs of `mdb decode` to CSV and Parquet: python -m benchmarks.outputs [OTHER_PYTHON]

OTHER_PYTHON is the interpreter of another installation of mdb, which is measured beside this one.
"""

import filecmp
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.ratios import Ratio, unless_absent
from benchmarks.workloads import HOUSEKEEPING_20, HOUSEKEEPING_500, JPSS, Workload

MEGABYTES = 200


def seconds(python: str, workload: Workload, packets: Path, format: str, output: Path) -> float:
    shutil.rmtree(output, ignore_errors=True)
    words = ["decode", "-d", workload.dictionary, "--root", workload.root, packets, "--format", format, "-o", output]
    start = time.perf_counter()
    subprocess.run([python, "-m", "mdb", *words], cwd=packets.parent, check=True, capture_output=True)
    return time.perf_counter() - start


def measure(scratch: Path, workload: Workload, format: str, other_python: str | None) -> str:
    (packets, values), ours, theirs = workload.repeated(scratch, MEGABYTES), scratch / "ours", scratch / "theirs"
    elapsed = seconds(sys.executable, workload, packets, format, ours)
    title = f"{workload.name} to {format} in {elapsed:.1f} s"
    if other_python is None:
        return f"{title}: {values / elapsed / 1e6:.3g} M values/s"
    other = seconds(other_python, workload, packets, format, theirs)
    if format == "csv" and any(filecmp.cmpfiles(ours, theirs, [file.name for file in theirs.iterdir()], False)[1:]):
        sys.exit(f"{title}: the two installations wrote different files")
    return str(Ratio(title, values / elapsed, "the other", values / other, 1))


def main(other_python: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as folder, unless_absent("outputs"):
        for python in filter(None, [sys.executable, other_python]):  # so that no run compiles kernels
            seconds(python, JPSS, JPSS.repeated(Path(folder), 1)[0], "csv", Path(folder, "ours"))
        for workload in (JPSS, HOUSEKEEPING_20, HOUSEKEEPING_500):
            for format in ("csv", "parquet"):
                print(measure(Path(folder), workload, format, other_python), flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
