"""The real Yamcs reads simulated packets as mdb does."""

import itertools
import json

import pytest

import mdb
from mdb.output.json_values import plain
from tests.support import run_yamcs

# The real databases that Yamcs loads, and that have telemetry.
CASES = [
    *("acubesat", "bogussat-yamcs", "ccsds-660x1g2", "ctim", "erminaz", "fprime-ref", "idex", "jpss"),
    *("mcgill-rocket", "nos3", "windhover-cfs", "xtceproc", "yamcs-pus", "yamcs-quickstart"),
]
# Yamcs skips a sub-container that is off a byte boundary, as this secondary header is.
HELD = {"ccsds-660x1g2": {"SecH": 0}}


def as_mdb_has_it(raw):
    """Yamcs keeps the NULs that pad a string."""
    if isinstance(raw, list):
        return [as_mdb_has_it(each) for each in raw]
    if isinstance(raw, dict):
        return {name: as_mdb_has_it(each) for name, each in raw.items()}
    return raw.partition("\0")[0] if isinstance(raw, str) else raw


@pytest.mark.parametrize("case", CASES)
def test_yamcs_finds_the_same_containers_and_raw_values(shared, tmp_path, case):
    folder = shared / "conformance/xtce-real" / case
    spec = json.loads((folder / "case.json").read_text())
    files = [folder / name for name in spec["dictionary"]]
    database = mdb.load(*files)
    simulator = mdb.Simulator(database, spec.get("root"), seed=1, values=HELD.get(case))
    packets = list(itertools.islice(simulator, max(2 * simulator.round_size, 20)))
    listing = tmp_path / "packets.hex"
    listing.write_text("".join(f"{packet.hex()}\n" for packet in packets))

    answers = run_yamcs(shared, "decode", simulator.root, listing, *files)

    decoder = mdb.Decoder(database, simulator.root)
    for packet, theirs in zip(packets, answers, strict=True):
        ours = decoder.decode(packet)
        assert (ours.container, ours.error) == (theirs["container"], theirs["error"])
        raws = [(value.name, plain(value.raw)) for value in ours.values if value.raw is not None]
        assert raws == [(value["name"], as_mdb_has_it(value["raw"])) for value in theirs["values"]]
