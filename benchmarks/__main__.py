"""Every benchmark, each in a process of its own; or with a name and its arguments, that one."""

import subprocess
import sys

NAMES = [
    "decoding",
    "processes",
    "outputs",
    "loading",
    "start_up",
    "science",
    "ingest",
    "frames",
    "archive",
    "service",
    "console",
    "service_housekeeping",
]

if __name__ == "__main__":
    failed = False
    for name, *arguments in [sys.argv[1:]] if sys.argv[1:] else [[name] for name in NAMES]:
        print(f"\n== {name}", flush=True)
        failed |= subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *arguments]).returncode != 0
    sys.exit(failed)
