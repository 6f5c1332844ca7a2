import contextlib
import os
import shutil

import pytest

from tests.service.support import PROBE, Server, ccsds_packets


@pytest.fixture
def serve(tmp_path):
    """Starts a server, which is stopped after the test. `config` is the text of its configuration."""
    with contextlib.ExitStack() as servers:

        def start(*words, config=None):
            if config is not None:
                (tmp_path / "mdb.yaml").write_text(config)
                words += ("--config", tmp_path / "mdb.yaml")
            return servers.enter_context(Server(tmp_path, *words))

        yield start


@pytest.fixture(scope="session")
def the_pass(examples):
    return ccsds_packets(examples / "pass.bin")


@pytest.fixture(scope="session")
def kestrel(examples, the_pass, tmp_path_factory):
    """A server that has archived the example pass. Tests must leave it as it is."""
    folder = tmp_path_factory.mktemp("kestrel")
    with Server(folder, "--config", examples / "mdb.yaml", "--archive", folder / "archive") as server:
        server.client.publish(the_pass)
        yield server


@pytest.fixture(scope="session")
def probe(tmp_path_factory):
    """A server with two streams and no archive. Tests publish to it, so none may count on what came before."""
    folder = tmp_path_factory.mktemp("probe")
    (folder / "mdb.yaml").write_text("streams: [{name: live}, {name: dump}]\nservice: {alarms: {latching: [valve]}}")
    with Server(folder, "-d", PROBE, "--config", folder / "mdb.yaml") as server:
        yield server


@pytest.fixture(scope="session")
def program():
    """Finds a program that a test needs. In CI its absence is a failure."""

    def find(name):
        if (path := shutil.which(name)) is None:
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {name}")
        return path

    return find
