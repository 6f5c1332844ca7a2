"""Encodings, against references that share nothing with the kernel."""

import math
import random
import struct

import numpy as np
import pytest

import mdb
from mdb.model.containers import Anchor
from mdb.model.encodings import ByteOrder, FloatForm, IntegerEncoding, IntegerForm
from mdb.model.types import ArrayType, FloatType
from tests.decode.building import batch_of, container, database, decode, entry, integer, only_value, real


def slow_integer(data, offset, width, order, form, reverse):
    """Works on strings of noughts and ones."""
    if order is ByteOrder.BIG:
        bits = "".join(f"{byte:08b}" for byte in data)[offset : offset + width]
    else:
        bits = "".join(f"{byte:08b}"[::-1] for byte in data)[offset : offset + width][::-1]
    if reverse:
        step = 8 if width % 8 == 0 else width
        bits = "".join(bits[at : at + step][::-1] for at in range(0, width, step))
    if form is IntegerForm.UNSIGNED or bits[0] == "0":
        return int(bits, 2)
    if form is IntegerForm.SIGN_MAGNITUDE:
        return -int("0" + bits[1:], 2)
    return -int(bits.translate({48: 49, 49: 48}), 2) - (form is IntegerForm.TWOS_COMPLEMENT)


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("order", ByteOrder)
@pytest.mark.parametrize("form", list(IntegerForm)[:4])
def test_integers_of_every_width_at_every_offset(form, order, reverse):
    places = {f"w{width}o{offset}": (offset, width) for width in range(1, 65) for offset in range(17)}
    types = {
        name: integer(width, form=form, byte_order=order, reverse_bits=reverse) for name, (_, width) in places.items()
    }
    entries = (entry(name, anchor=Anchor.START, offset=offset) for name, (offset, _) in places.items())
    packets = [bytes(10), b"\xff" * 10, b"\x80" * 10, *(random.Random(seed).randbytes(10) for seed in range(4))]
    for data, packet in zip(packets, decode(database(types, container("Root", *entries)), *packets), strict=True):
        expected = [slow_integer(data, *place, order, form, reverse) for place in places.values()]
        assert [value.raw for value in packet.values] == expected


@pytest.mark.parametrize("order", ByteOrder)
@pytest.mark.parametrize("form", list(IntegerForm)[:2])
def test_runs_of_fields_with_masks_and_rows_of_like_ones(form, order):
    generator = random.Random(1)
    for _ in range(30):
        widths = generator.choices([1, 3, 7, 8, 16, 24, 57], k=4)
        fields = [(width, None) for width in widths for _ in range(generator.choice([1, 9]))]
        fields += [(width, generator.randrange(1, 2**width)) for width in widths]
        types = {
            str(at): integer(bits, form=form, byte_order=order, mask=mask) for at, (bits, mask) in enumerate(fields)
        }
        data, offset, expected = generator.randbytes(400), 0, []
        for width, mask in fields:
            number, offset = slow_integer(data, offset, width, order, form, False), offset + width
            expected.append(number if mask is None else (number & mask) // (mask & -mask))
        # The last packet ends with the batch's data, so its fields are read one by one.
        for packet in decode(database(types), data, data[: (offset + 7) // 8]):
            assert [value.raw for value in packet.values] == expected


@pytest.mark.parametrize(
    ("data_type", "data", "raw"),
    [
        (integer(24, form=IntegerForm.BCD), "010203", 123),
        (integer(16, form=IntegerForm.PACKED_BCD), "1987", 1987),
        (integer(16, form=IntegerForm.PACKED_BCD), "123d", -123),
        (integer(16, form=IntegerForm.PACKED_BCD), "123c", 123),
        (integer(64, form=IntegerForm.PACKED_BCD), "9999999999999999", 10**16 - 1),
        (integer(32, byte_order=(2, 3, 0, 1)), "0b0a0d0c", 0x0A0B0C0D),
        (integer(16, mask=0x0FF0, byte_order=ByteOrder.LITTLE), "3412", 0x23),
        # The worked examples of MIL-STD-1750A, tables III and IV.
        (real(32, form=FloatForm.MIL_1750A), "4000007f", 0.5 * 2.0**127),
        (real(32, form=FloatForm.MIL_1750A), "50000004", 10.0),
        (real(32, form=FloatForm.MIL_1750A), "40000080", 0.5 * 2.0**-128),
        (real(32, form=FloatForm.MIL_1750A), "80000000", -1.0),
        (real(32, form=FloatForm.MIL_1750A), "9fffff04", -(0.75 + 2.0**-23) * 16),
        (real(48, form=FloatForm.MIL_1750A), "400000ff0000", 0.25),
        (real(48, form=FloatForm.MIL_1750A), "a00000ff0000", -0.375),
        (real(48, form=FloatForm.MIL_1750A), "400000000001", 0.5 + 2.0**-39),
        (real(32, byte_order=ByteOrder.LITTLE), struct.pack("<f", -1.25).hex(), -1.25),
        (real(64, byte_order=ByteOrder.LITTLE), struct.pack("<d", math.pi).hex(), math.pi),
    ],
)
def test_rarer_encodings(data_type, data, raw):
    assert only_value(data_type, data).raw == raw


@pytest.mark.parametrize(("form", "data"), [(IntegerForm.BCD, "0a01"), (IntegerForm.PACKED_BCD, "1a23")])
def test_a_digit_past_nine_makes_no_value(form, data):
    assert only_value(integer(16, form=form), data).facts[1:4] == (None, None, False)


def test_every_half_precision_float():
    codes = np.arange(1 << 16, dtype=">u2")
    model = database({"x": ArrayType(element=real(16), dimensions=(len(codes),))})
    table = mdb.Decoder(model).decode_batch(batch_of([codes.tobytes()])).tables["/T/Root"]
    np.testing.assert_array_equal(table["/T/x"][0].values, codes.view(">f2").astype(float))


def test_nothing_is_narrowed():
    assert only_value(integer(32), "ffffffff").eng == 2**32 - 1
    assert only_value(integer(64), "ff" * 8).eng == 2**64 - 1
    assert repr(only_value(FloatType(encoding=IntegerEncoding(bits=32)), "ffffffff").eng) == "4294967295.0"
