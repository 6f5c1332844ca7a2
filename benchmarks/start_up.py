"""Whole commands on a dictionary of 50,000 parameters: python -m benchmarks.start_up [OTHER_PYTHON]

OTHER_PYTHON is the interpreter of another installation of mdb, which is measured beside this one.
"""

import subprocess
import sys
import time

from benchmarks.ratios import unless_absent
from benchmarks.workloads import HOUSEKEEPING_500

ROUNDS = 2
COMMANDS = {
    "info": "info -d hk.xml",
    "validate": "validate -d hk.xml",
    "AIT to XTCE": "convert -d ait --to xtce -o converted.xml",
}


def seconds(python: str, command: str) -> float:
    start = time.perf_counter()
    subprocess.run(
        [python, "-m", "mdb", *command.split()], cwd=HOUSEKEEPING_500.folder, check=True, capture_output=True
    )
    return time.perf_counter() - start


def main() -> None:
    with unless_absent("start-up"):
        print(f"XTCE to AIT: {seconds(sys.executable, 'convert -d hk.xml --to ait -o ait'):.1f} s", flush=True)
        for name, command in COMMANDS.items():
            rounds = [[seconds(python, command) for python in (sys.executable, *sys.argv[1:])] for _ in range(ROUNDS)]
            ours, *others = map(min, zip(*rounds, strict=True))
            beside = "".join(f", the other {theirs:.1f} s: {theirs / ours:.1f} times as fast" for theirs in others)
            print(f"{name}: {ours:.1f} s{beside}", flush=True)


if __name__ == "__main__":
    main()
