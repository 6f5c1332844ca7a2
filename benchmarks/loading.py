"""Loading and compiling: CTIM beside Yamcs, and the time for each parameter as a dictionary grows."""

import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks import peers
from benchmarks.ratios import unless_absent
from benchmarks.workloads import CTIM

SIZES = (1_000, 10_000, 100_000)
PARAMETERS_A_PACKET = 100
# Yamcs's figure leaves out the start of the JVM, so this one leaves out Python's and the import of Numba.
TIMED = """
import sys, time
from mdb import Decoder, load
start = time.perf_counter()
Decoder(load(sys.argv[1]), sys.argv[2])
print(time.perf_counter() - start)
"""


def seconds(dictionary: Path, root: str, runs: int) -> float:
    return min(float(subprocess.check_output([sys.executable, "-c", TIMED, dictionary, root])) for _ in range(runs))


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
    containers = '<SequenceContainer name="root"><EntryList><ParameterRefEntry parameterRef="p0"/></EntryList>'
    containers += "</SequenceContainer>" + "".join(
        f'<SequenceContainer name="c{first}"><EntryList>'
        + "".join(f'<ParameterRefEntry parameterRef="p{first + n}"/>\n' for n in range(PARAMETERS_A_PACKET))
        + '</EntryList><BaseContainer containerRef="root"><RestrictionCriteria><Comparison parameterRef="p0" '
        + f'value="{first}" useCalibratedValue="false"/></RestrictionCriteria></BaseContainer></SequenceContainer>'
        for first in range(0, count, PARAMETERS_A_PACKET)
    )
    return (
        '<SpaceSystem name="Large" xmlns="http://www.omg.org/spec/XTCE/20180204"><TelemetryMetaData>'
        f"<ParameterTypeSet>{types}</ParameterTypeSet><ParameterSet>{parameters}</ParameterSet>"
        f"<ContainerSet>{containers}</ContainerSet></TelemetryMetaData></SpaceSystem>"
    )


def main() -> None:
    with unless_absent("CTIM"):
        theirs = min(peers.run_peer("yamcs", "load", "-", "-", CTIM.dictionary)[0]["seconds"] for _ in range(3))
        ours = seconds(CTIM.dictionary, CTIM.root, 3)
        print(f"CTIM: {ours:.2f} s, Yamcs {theirs:.2f} s: {theirs / ours:.1f} times as fast (target 1)")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "large.xml")
        for count in SIZES:
            path.write_text(made_up(count))
            print(f"{count:>7,} parameters: {1e6 * seconds(path, 'root', 1) / count:.0f} µs each")


if __name__ == "__main__":
    main()
