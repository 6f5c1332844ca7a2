"""The type of a plain integer field."""

from mdb.model.encodings import ByteOrder, IntegerEncoding, IntegerForm
from mdb.model.types import IntegerType


def integer_type(
    bits: int, signed: bool = False, byte_order: ByteOrder | tuple[int, ...] = ByteOrder.BIG
) -> IntegerType:
    """Returns an unsigned or two's complement type, with an engineering value of 32 or 64 bits."""
    form = IntegerForm.TWOS_COMPLEMENT if signed else IntegerForm.UNSIGNED
    encoding = IntegerEncoding(bits=bits, form=form, byte_order=byte_order)
    return IntegerType(encoding=encoding, signed=signed, bits=32 if bits <= 32 else 64)
