"""Loading XTCE: CTIM beside Yamcs, and the time for each parameter as a dictionary grows."""

import json
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import mdb
from mdb.loading import convert

SHARED = Path(os.environ.get("MDB_SHARED") or Path(__file__).resolve().parents[2] / "shared")
SIZES = (1_000, 10_000, 100_000)
PARAMETERS_A_PACKET = 100


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def made_up(count: int) -> str:
    """Each parameter has a type of its own, with a unit, a calibrator and limits."""
    types = "".join(
        f'<FloatParameterType name="t{n}"><UnitSet><Unit>V</Unit></UnitSet><IntegerDataEncoding sizeInBits="16">'
        f'<DefaultCalibrator><PolynomialCalibrator><Term coefficient="{n + 1}" exponent="1"/></PolynomialCalibrator>'
        '</DefaultCalibrator></IntegerDataEncoding><DefaultAlarm><StaticAlarmRanges><WarningRange maxInclusive="9"/>'
        "</StaticAlarmRanges></DefaultAlarm></FloatParameterType>\n"
        for n in range(count)
    )
    parameters = "".join(f'<Parameter name="p{n}" parameterTypeRef="t{n}"/>\n' for n in range(count))
    containers = "".join(
        f'<SequenceContainer name="c{first}"><EntryList>'
        + "".join(f'<ParameterRefEntry parameterRef="p{first + n}"/>\n' for n in range(PARAMETERS_A_PACKET))
        + "</EntryList></SequenceContainer>"
        for first in range(0, count, PARAMETERS_A_PACKET)
    )
    return (
        '<SpaceSystem name="Large" xmlns="http://www.omg.org/spec/XTCE/20180204"><TelemetryMetaData>'
        f"<ParameterTypeSet>{types}</ParameterTypeSet><ParameterSet>{parameters}</ParameterSet>"
        f"<ContainerSet>{containers}</ContainerSet></TelemetryMetaData></SpaceSystem>"
    )


def beside_yamcs() -> None:
    case, peer = SHARED / "conformance/xtce-real/ctim/case.json", SHARED / "peers/yamcs"
    if not (case.exists() and peer.exists() and shutil.which("java")):
        print("CTIM beside Yamcs: skipped, as the data set, the peer or Java is absent")
        return
    files = [case.parent / name for name in json.loads(case.read_text())["dictionary"]]
    start = time.perf_counter()
    mdb.load(*files)
    ours = time.perf_counter() - start
    theirs = json.loads(subprocess.check_output([peer, "load", "-", "-", *files]))["seconds"]
    print(f"CTIM, first load in a started process: mdb {ours:.2f} s, Yamcs {theirs:.2f} s, {theirs / ours:.1f} times")


def main() -> None:
    beside_yamcs()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.xml")
        for count in SIZES:
            path.write_text(made_up(count))
            reading = seconds(partial(mdb.load, path))
            writing = seconds(partial(convert, mdb.load(path), "xtce"))
            print(
                f"{count:>7,} parameters: {1e6 * reading / count:.0f} µs each to read, {1e6 * writing / count:.0f} to write"
            )


if __name__ == "__main__":
    main()
