"""The command parameters of `cpc`: their calibrations, their ranges, and values that the MIB gives them."""

from dataclasses import replace

import numpy as np

from mdb import Commands
from mdb.formats import Settings
from mdb.formats.toolkit import Fault, fixed_bits, integer_type, quoted
from mdb.model import (
    AbsoluteTimeType,
    Argument,
    ArgumentEntry,
    BinaryType,
    BooleanType,
    Command,
    CommandContainer,
    Database,
    EnumeratedType,
    FixedEntry,
    FloatType,
    IntegerEncoding,
    IntegerType,
    Interval,
    Label,
    MdbError,
    ScalarType,
    Spline,
    StringType,
    Unit,
)
from mdb_scos.calibrations import curve
from mdb_scos.datatypes import (
    ABSOLUTE_TIME,
    BYTES_AS_GIVEN,
    DEDUCED,
    RELATIVE_TIME,
    is_unsigned,
    raw_type,
)
from mdb_scos.tables import Mib, Row
from mdb_scos.times import absolute_text, relative_seconds


class Arguments:
    """Reads each row of `cpc` once. Every method raises `Fault` for what it cannot use."""

    def __init__(self, mib: Mib, settings: Settings) -> None:
        self._mib, self._settings = mib, settings
        self._types: dict[str, ScalarType] = {}
        self._parameter_ids: dict[tuple[int, int], tuple[Label, ...]] = {}  # by the bounds of the encoding
        self._encoded: dict[tuple[str, str, bool], bytes] = {}

    def type_of(self, row: Row) -> ScalarType:
        """Returns the type of a row of `cpc`."""
        if row["PNAME"] not in self._types:
            self._types[row["PNAME"]] = self._with_ranges(row, self._calibrated(row))
        return self._types[row["PNAME"]]

    def _raw_type(self, row: Row) -> ScalarType:
        if row.integer("PTC") == DEDUCED:
            self._mib.report.warning("scos-ignored", row.source, "its type is not deduced, so it takes a raw value")
            bits = row.integer("PFC", 0, 64)
            return integer_type(bits) if bits else BinaryType(encoding=BYTES_AS_GIVEN)
        if row["CATEG"].upper() == "A":
            return BinaryType(encoding=BYTES_AS_GIVEN, summary="The bytes of a whole command")
        raw = raw_type(row, self._settings)
        return replace(raw, units=(Unit(row["UNIT"]),)) if row["UNIT"] and row.integer("PTC") < ABSOLUTE_TIME else raw

    def _calibrated(self, row: Row) -> ScalarType:
        raw, category = self._raw_type(row), row.letter("CATEG", "NTCPA")
        if category in "NA":
            return raw
        if row.integer("PTC") > 6:
            raise row.fault("CATEG", "N, since a string or a time is not calibrated")
        if category == "C":
            header = self._mib.named_by(row, "CCAREF", "cca")
            base = header.base(header.letter("RAWFMT", "IUR") == "U")
            rows = self._mib.rows_of("ccs", header["NUMBR"])
            spline = curve(header, [(point.number("XVALS"), point.number("YVALS", base)) for point in rows])
            return FloatType(encoding=raw.encoding, bits=64, units=raw.units, calibrator=spline)
        if category == "T":
            rows = self._mib.rows_of("pas", self._mib.named_by(row, "PAFREF", "paf")["NUMBR"])
            labels = tuple(dict.fromkeys(Label(alias.integer("ALVAL"), alias["ALTXT"]) for alias in rows))
        else:
            labels = self._ids(raw)
        return EnumeratedType(encoding=raw.encoding, units=raw.units, labels=labels) if labels else raw

    def _ids(self, raw: ScalarType) -> tuple[Label, ...]:
        low, high = raw.encoding.bounds if isinstance(raw.encoding, IntegerEncoding) else (0, -1)
        if (low, high) not in self._parameter_ids:
            labels = []
            for row in self._mib.rows["pcf"]:
                with self._mib.report.catch_fault(row.source):
                    if row["PID"] and low <= (number := row.integer("PID", 0)) <= high:
                        labels.append(Label(number, row["NAME"]))
            self._parameter_ids[low, high] = tuple(dict.fromkeys(labels))
        return self._parameter_ids[low, high]

    def _with_ranges(self, row: Row, data_type: ScalarType) -> ScalarType:
        if not row["PRFREF"]:
            return data_type
        header = self._mib.named_by(row, "PRFREF", "prf")
        if row.integer("PTC") == ABSOLUTE_TIME or isinstance(data_type, StringType | BinaryType):
            self._mib.report.warning("scos-check-unused", row.source, "the range of a string or a date is not checked")
            return data_type
        if isinstance(data_type, BooleanType):
            data_type = integer_type(1)
        is_raw = header.letter("INTER", "RE") == "R"

        def bound(limits: Row, column: str) -> float:
            if row.integer("PTC") == RELATIVE_TIME:
                return relative_seconds(limits, column)
            if isinstance(data_type, EnumeratedType) and not is_raw:
                return _number_of_label(data_type, limits, column)
            return limits.number(column, header.base(header.letter("DSPFMT", "AIURTD") == "U" and is_raw))

        ranges = [
            sorted((bound(limits, "MINVAL"), bound(limits, "MAXVAL" if limits["MAXVAL"] else "MINVAL")))
            for limits in self._mib.rows_of("prv", header["NUMBR"])
        ]
        is_whole = isinstance(data_type, IntegerType | EnumeratedType)
        are_raw = isinstance(data_type, EnumeratedType) or (is_raw and isinstance(data_type.calibrator, Spline))
        valid_ranges = _merged(ranges, step=int(is_whole))
        return replace(data_type, valid_ranges=valid_ranges, valid_ranges_are_raw=are_raw and bool(valid_ranges))

    def engineering_text(self, row: Row, holder: Row, column: str) -> str:
        """Returns the value in a cell of `holder` as a user would give it for the parameter `row`."""
        data_type, text, ptc = self.type_of(row), holder[column], row.integer("PTC")
        category = row["CATEG"].upper()
        if category == "A":
            message = f"the command {quoted(text)} is not encoded inside another command"
            raise Fault("scos-unsupported", message, source=holder.source)
        if ptc in (ABSOLUTE_TIME, RELATIVE_TIME) and text == "0" and isinstance(data_type, FloatType):
            return text
        if ptc == ABSOLUTE_TIME and not isinstance(data_type, AbsoluteTimeType):
            raise Fault("scos-no-epoch", f"the time {quoted(text)} needs the epoch", source=holder.source)
        if ptc in (ABSOLUTE_TIME, RELATIVE_TIME):
            return absolute_text(holder, column) if ptc == ABSOLUTE_TIME else repr(relative_seconds(holder, column))
        if isinstance(data_type, StringType | BinaryType):
            return text
        if not self._is_raw(row, holder, column):
            return text if isinstance(data_type, EnumeratedType) else str(holder.number(column))
        raw = self._raw_number(row, holder, column)
        if isinstance(data_type, EnumeratedType):
            return str(data_type.label_of(raw))
        if isinstance(data_type.calibrator, Spline):
            raws, values = zip(*sorted((y, x) for x, y in data_type.calibrator.points), strict=True)
            if not raws[0] <= raw <= raws[-1]:
                raise holder.fault(column, "a raw value on the parameter's curve")
            return repr(float(np.interp(raw, raws, values)))
        return str(raw)

    def _is_raw(self, row: Row, holder: Row, column: str) -> bool:
        """Whether a cell has a raw number. For a parameter id it has a name, whatever INTER says."""
        if row["CATEG"].upper() == "P":
            return self._mib.find("pcf", holder[column]) is None
        return holder.letter("INTER", "RE") == "R" and row.integer("PTC") <= 6

    def _raw_number(self, row: Row, holder: Row, column: str) -> int | float:
        data_type = self.type_of(row)
        if isinstance(data_type.encoding, IntegerEncoding):
            return holder.integer(column, *data_type.encoding.bounds, base=row.base(is_unsigned(data_type)))
        return holder.number(column)

    def default(self, row: Row, holder: Row, column: str) -> str:
        """As `engineering_text`, for a value that the parameter's type must accept."""
        text = self.engineering_text(row, holder, column)
        self._encode(row, text, holder, column, as_raw=False)
        return text

    def fixed_value(self, row: Row, holder: Row, column: str) -> FixedEntry:
        """Encodes the value in a cell of `holder`. A raw value needs no label and no point on a curve."""
        data_type, is_raw = self.type_of(row), self._is_raw(row, holder, column)
        if isinstance(data_type, AbsoluteTimeType) and holder[column] == "0":
            return FixedEntry(name=row["PNAME"], value=bytes(1), bits=fixed_bits(data_type) or 0, source=holder.source)
        text = str(self._raw_number(row, holder, column)) if is_raw else self.engineering_text(row, holder, column)
        data = self._encode(row, text, holder, column, is_raw)
        bits = fixed_bits(data_type) or 8 * len(data)
        value = (int.from_bytes(data) >> -bits % 8).to_bytes(len(data))
        return FixedEntry(name=row["PNAME"], value=value, bits=bits, summary=row["DESCR"], source=holder.source)

    def _encode(self, row: Row, text: str, holder: Row, column: str, as_raw: bool) -> bytes:
        """Encodes one value as a command of its own, so that the encoder's rules apply to it."""
        if (key := (row["PNAME"], text, as_raw)) not in self._encoded:
            argument = Argument(name="value", type=self._raw_type(row) if as_raw else self.type_of(row))
            layout = CommandContainer(entries=(ArgumentEntry(argument=argument.name),))
            command = Command(name=row["PNAME"], arguments=(argument,), container=layout)
            try:
                encoder = Commands(Database(commands={command.name: command}))
                self._encoded[key] = encoder.encode(command.name, {argument.name: text})
            except MdbError as error:
                message = f"{holder.title(column)} does not suit {error}"
                raise Fault("scos-bad-value", message, source=holder.source) from None
        return self._encoded[key]


def _number_of_label(data_type: EnumeratedType, row: Row, column: str) -> int:
    for label in data_type.labels:
        if label.label == row[column]:
            return label.value
    raise row.fault(column, "one of the parameter's texts")


def _merged(ranges: list[list[float]], step: int) -> tuple[Interval, ...]:
    """Joins the ranges that overlap, or that have no more than `step` between them."""
    merged: list[list[float]] = []
    for low, high in sorted(ranges):
        if merged and low <= merged[-1][1] + step:
            merged[-1][1] = max(merged[-1][1], high)
        else:
            merged.append([low, high])
    return tuple(Interval(low, high) for low, high in merged)
