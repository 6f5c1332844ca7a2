import struct

import pytest
import yaml

from mdb.ingest.config import load_config
from mdb.ingest.pipeline import Ingest


@pytest.fixture(scope="session")
def ccsds():
    """Builds an unsegmented space packet with a secondary header."""

    def build(apid, count, body=b"\x01\x02\x03\x04"):
        return struct.pack(">3H", 0x800 | apid, 0xC000 | count % 16384, len(body) - 1) + body

    return build


@pytest.fixture
def configure(tmp_path):
    """Loads a configuration from a real file, given its text or its content."""

    def load(content):
        path = tmp_path / "mdb.yaml"
        path.write_text(content if isinstance(content, str) else yaml.safe_dump(content), "utf-8")
        return load_config(path)

    return load


@pytest.fixture
def preprocessor(configure):
    def build(name, arguments, *, database=None, live=False, **more):
        config = configure({"packetPreprocessorClassName": name, "packetPreprocessorArgs": arguments, **more})
        return Ingest(config, database, live=live).preprocessor(config.stream())

    return build
