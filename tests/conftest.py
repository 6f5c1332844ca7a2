"""Fixtures for every test."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from mdb.cli.main import run as run_in_process

# A shell's background job ignores Ctrl-C, and the commands that the tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")

SHARED = Path(os.environ.get("MDB_SHARED") or Path(__file__).resolve().parents[2] / "shared")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return never_skipped_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return never_skipped_in_ci((yield))


def never_skipped_in_ci(report):
    if os.environ.get("CI") and report.skipped and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"CI allows no skips. {report.longrepr[2]}"
    return report


@pytest.fixture(scope="session")
def shared():
    """The folder with the conformance cases and the peers."""
    if not (SHARED / "conformance").is_dir():
        pytest.skip(f"needs the conformance cases and peers in {SHARED} (or set MDB_SHARED)")
    return SHARED


@pytest.fixture(scope="session")
def run_mdb():
    """Runs the real command, and checks its exit code and that it shows no traceback."""

    def run(*words, code=0, **options):
        command = [sys.executable, "-m", "mdb", *map(str, words)]
        done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=600, **options)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == code, done.stderr
        return done

    return run


@pytest.fixture
def cli(capfd):
    """Runs the command in this process, which is much quicker than `run_mdb`, and checks its exit code."""

    def run(*words, code=0):
        capfd.readouterr()
        returned = run_in_process(list(map(str, words)))
        stdout, stderr = capfd.readouterr()
        assert returned == code, stderr
        return subprocess.CompletedProcess(words, returned, stdout, stderr)

    return run


@pytest.fixture(scope="session")
def examples():
    """The folder with the example spacecraft."""
    return Path(__file__).resolve().parents[1] / "examples"
