"""Helpers for the tests of several parts."""

import functools
import json
import resource
import subprocess
import time

from lxml import etree

from mdb_xtce.schema import schema_document

PATIENCE = 120  # seconds; only a test that is failing waits so long


def eventually(ask):
    deadline = time.monotonic() + PATIENCE
    while not (answer := ask()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.005)
    return answer


def cap():
    """Limits a child process's memory and time, as its `preexec_fn`."""
    resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
    resource.setrlimit(resource.RLIMIT_CPU, (20, 20))


def lines(done):
    """The JSON Lines that a process printed."""
    return [json.loads(line) for line in done.stdout.splitlines()]


def run_yamcs(shared, *words):
    done = subprocess.run([shared / "peers/yamcs", *words], capture_output=True, encoding="utf-8", timeout=600)
    assert done.returncode == 0, done.stderr
    return lines(done)


@functools.cache
def official_schema(version):
    return etree.XMLSchema(schema_document(version))
