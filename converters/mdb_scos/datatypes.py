"""The type that a parameter type code (PTC) and a format code (PFC) stand for."""

from dataclasses import replace

from mdb.formats import Settings
from mdb.formats.toolkit import Fault, integer_type
from mdb.model import (
    BinaryEncoding,
    BinaryType,
    BooleanType,
    ByteOrder,
    CustomEncoding,
    FloatEncoding,
    FloatForm,
    FloatType,
    IntegerEncoding,
    IntegerForm,
    ScalarType,
    Script,
    StringEncoding,
    StringType,
    Transform,
)
from mdb_scos.tables import Row
from mdb_scos.times import time_type

ABSOLUTE_TIME, RELATIVE_TIME, DEDUCED, SAVED = 9, 10, 11, 13
BYTES_AS_GIVEN = CustomEncoding(decoder=Script(language="pseudo", text=""), transform=Transform.REMAINING)

_INTEGER_BITS = (*range(4, 17), 24, 32, 48, 64)  # by PFC
_FLOATS = {
    1: FloatEncoding(bits=32),
    2: FloatEncoding(bits=64),
    3: FloatEncoding(bits=32, form=FloatForm.MIL_1750A),
    4: FloatEncoding(bits=48, form=FloatForm.MIL_1750A),
}


def is_unsigned(data_type: ScalarType) -> bool:
    """Whether the raw values of a type are unsigned integers."""
    return isinstance(data_type.encoding, IntegerEncoding) and data_type.encoding.form is IntegerForm.UNSIGNED


def raw_type(row: Row, settings: Settings) -> ScalarType:
    """Returns the type of a row of `pcf` or `cpc`, before any calibration from the MIB."""
    ptc, pfc = row.integer("PTC", 1, 13), row.integer("PFC", 0, 65_535)
    data_type = _big_endian_type(ptc, pfc, settings, commanding=row.table == "cpc")
    if data_type is None:
        raise Fault("scos-unsupported", f"PTC {ptc} with PFC {pfc} is not a supported type", source=row.source)
    # In some releases, the column of CPC_ENDIAN has a description.
    is_little_endian = row["ENDIAN"] == "L" if row.table == "cpc" else row.letter("ENDIAN", "BL") == "L"
    encoding = data_type.encoding
    if not is_little_endian:
        return data_type
    if not isinstance(encoding, IntegerEncoding | FloatEncoding) or encoding.bits % 8:
        raise Fault("scos-unsupported", "only a number of whole bytes can be little-endian", source=row.source)
    return replace(data_type, encoding=replace(encoding, byte_order=ByteOrder.LITTLE))


def require_big_endian(data_type: object, row: Row) -> None:
    """Raises `Fault` for a little-endian type. It is called for a value that may start inside a byte."""
    if getattr(getattr(data_type, "encoding", None), "byte_order", None) is ByteOrder.LITTLE:
        raise Fault("scos-unsupported", "a little-endian value must start at a whole byte", source=row.source)


def _big_endian_type(ptc: int, pfc: int, settings: Settings, commanding: bool) -> ScalarType | None:
    if ptc == 1:
        return BooleanType(encoding=IntegerEncoding(bits=1)) if pfc == 0 else None
    if ptc in (2, 6):
        return integer_type(pfc) if 1 <= pfc <= 64 else None
    if ptc in (3, 4):
        return integer_type(_INTEGER_BITS[pfc], signed=ptc == 4) if pfc < len(_INTEGER_BITS) else None
    if ptc == 5:
        return FloatType(encoding=_FLOATS[pfc], bits=32 if pfc == 1 else 64) if pfc in _FLOATS else None
    if ptc in (7, 8) and pfc == 0:
        return _variable_string(ptc == 8, 8 * settings["length-bytes"], commanding)
    if ptc == 7:
        return BinaryType(encoding=BinaryEncoding(size=8 * pfc))
    if ptc == 8:
        return StringType(encoding=StringEncoding(size=8 * pfc))
    if ptc in (ABSOLUTE_TIME, RELATIVE_TIME):
        return time_type(ptc == ABSOLUTE_TIME, pfc, settings, commanding)
    return None


def _variable_string(is_text: bool, length_bits: int, commanding: bool) -> ScalarType | None:
    if not length_bits and not commanding:
        return None
    if is_text:
        return StringType(encoding=StringEncoding(length_bits=length_bits or None))
    if not length_bits:
        return BinaryType(encoding=BYTES_AS_GIVEN)
    # The script is the name by which an XTCE file asks for this transform.
    direction = "Encoder" if commanding else "Decoder"
    script = Script(name="length", language="java", text=f"org.yamcs.algo.LeadingSizeBinary{direction}({length_bits})")
    return BinaryType(encoding=CustomEncoding(decoder=script, transform=Transform.LEADING_SIZE, operand=length_bits))
