"""The type of the field in one row."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from mdb.formats.toolkit import Fault, Report, integer_type
from mdb.model import (
    NO_VALUE,
    Alarm,
    BinaryEncoding,
    BinaryType,
    BooleanType,
    Calibrator,
    EnumeratedType,
    FloatEncoding,
    FloatType,
    IntegerType,
    Interval,
    Level,
    RangeRule,
    ScalarType,
    Source,
    StringEncoding,
    StringType,
    Unit,
)
from mdb_csv import cells
from mdb_csv.sheets import LIMIT_COLUMNS

_NUMBERS_ONLY = ("polynomial", "equation", "labels", *LIMIT_COLUMNS)


@dataclass(frozen=True, slots=True)
class FieldRow:
    """The cells of one field by column. A column that the sheet lacks is empty."""

    source: Source
    cells: Mapping[str, str]
    decimal_comma: bool = False
    has_extra_cells: bool = False

    def __getitem__(self, column: str) -> str:
        return self.cells.get(column, "")


def field_type(row: FieldRow, type_name: str, bits: int, start: int, report: Report) -> ScalarType:
    """Raises a `Fault` if the raw value cannot be read. A fault in the conversion or limits is only reported."""
    cells.check_type(type_name, bits)
    if row["condition"]:
        raise Fault("csv-unsupported", "a sheet cannot define a field that only some packets have", "use XTCE for it")
    data_type = _raw_type(row, type_name, bits, start)
    if isinstance(data_type, IntegerType | FloatType):
        data_type = _converted(row, data_type, report)
        with report.catch_fault(row.source):
            data_type = replace(data_type, alarm=_alarm(row, data_type))
    elif unused := [column for column in _NUMBERS_ONLY if row[column]]:
        message = f"a field of the type {type_name} cannot have {', '.join(unused)}, so that is ignored"
        report.error("csv-bad-cell", row.source, message, "empty the cell, or make the field a number")
    return replace(data_type, units=(Unit(row["units"]),) if row["units"] else ())


def _raw_type(row: FieldRow, type_name: str, bits: int, start: int) -> ScalarType:
    if type_name in ("binary", "fill"):
        return BinaryType(encoding=BinaryEncoding(size=bits))
    if type_name == "str":
        return StringType(encoding=StringEncoding(size=bits))
    byte_order = cells.byte_order(row["byte_order"], bits, start)
    if type_name == "float":
        return FloatType(encoding=FloatEncoding(bits=bits, byte_order=byte_order), bits=max(bits, 32))
    integer = integer_type(bits, type_name == "int", byte_order)
    return BooleanType(encoding=integer.encoding) if type_name == "bool" else integer


def _converted(row: FieldRow, data_type: ScalarType, report: Report) -> ScalarType:
    calibrator: Calibrator | None = NO_VALUE  # after a fault, the raw value must not pass for the engineering value
    with report.catch_fault(row.source):
        calibrator = _calibrator(row, isinstance(data_type, FloatType))
    if row["labels"]:
        with report.catch_fault(row.source):
            return EnumeratedType(
                encoding=data_type.encoding, calibrator=calibrator, labels=cells.labels(row["labels"])
            )
    return data_type if calibrator is None else FloatType(encoding=data_type.encoding, calibrator=calibrator, bits=64)


def _calibrator(row: FieldRow, is_float: bool) -> Calibrator | None:
    if row["polynomial"] and row["equation"]:
        raise cells.bad_cell("equation", row["equation"], "empty where there is a polynomial")
    if row["polynomial"]:
        return cells.polynomial(row["polynomial"], row.decimal_comma)
    return cells.equation(row["equation"], is_float) if row["equation"] else None


def _alarm(row: FieldRow, data_type: ScalarType) -> Alarm | None:
    limits = {column: cells.number(column, row[column], row.decimal_comma) for column in LIMIT_COLUMNS if row[column]}
    if limits and isinstance(data_type, EnumeratedType):
        raise cells.bad_cell(column := next(iter(limits)), row[column], "empty for a field with labels")
    rules = []
    for level in (Level.WARNING, Level.CRITICAL):
        low_column, high_column = f"{level.name.lower()}_low", f"{level.name.lower()}_high"
        low, high = limits.get(low_column), limits.get(high_column)
        if low is not None and high is not None and low > high:
            raise cells.bad_cell(low_column, row[low_column], f"at most {high_column}")
        if (low, high) != (None, None):
            rules.append(RangeRule(level, Interval(low, high)))
    return Alarm(ranges=tuple(rules)) if rules else None
