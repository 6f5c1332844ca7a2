"""From XTCE's encodings to values that are worked out from the standards."""

import pytest

from tests.xtce.documents import (
    LITTLE,
    REVERSED,
    binary,
    decode,
    dynamic,
    entry,
    equals,
    fixed,
    fixed_size,
    integer,
    packet,
    string,
    values,
)


@pytest.mark.parametrize(
    ("encoding", "data", "expected"),
    [
        ("", "fe", 254),
        ('sizeInBits="64"', "ff" * 8, 2**64 - 1),
        ('encoding="twosComplement"', "fe", -2),
        ('encoding="twosCompliment"', "fe", -2),
        ('encoding="onesComplement"', "fe", -1),
        ('encoding="onesCompliment"', "ff", 0),
        ('encoding="signMagnitude" sizeInBits="40"', "8000001234", -0x1234),
        ('encoding="BCD" sizeInBits="24"', "010209", 129),
        ('encoding="packedBCD" sizeInBits="16"', "1984", 1984),
        ('encoding="packedBCD" sizeInBits="16"', "123d", -123),
        (f'encoding="packedBCD" sizeInBits="16" {LITTLE}', "8419", 1984),
        (f'sizeInBits="24" {LITTLE}', "010203", 0x030201),
        ('sizeInBits="32" byteOrder="2,3,0,1"', "0b0a0d0c", 0x0A0B0C0D),
        (REVERSED, "c1", 0x83),
        (f'sizeInBits="16" {REVERSED}', "8040", 0x0102),
        (f'sizeInBits="16" {REVERSED} {LITTLE}', "8040", 0x0201),
    ],
)
def test_integers(encoding, data, expected):
    assert values(packet(a=integer(encoding)), data) == [expected]


def test_byte_order_list_of_version_1_1():
    order = '<ByteOrderList><Byte byteSignificance="0"/><Byte byteSignificance="1"/></ByteOrderList>'
    assert values(packet(a=integer('sizeInBits="0x10"', order), version="1.1"), "0102") == [0x0201]


def test_a_digit_above_nine_is_invalid():
    [decoded] = decode(packet(a=integer('encoding="packedBCD"'), b=integer()), "a107")
    assert (decoded["a"].valid, decoded["b"].eng) == (False, 7)


@pytest.mark.parametrize(
    ("encoding", "data", "expected"),
    [
        ('encoding="IEEE754" sizeInBits="16"', "c100", -2.5),
        ("", "3fc00000", 1.5),
        (f'sizeInBits="64" {LITTLE}', "000000000000f83f", 1.5),
        ('encoding="MILSTD_1750A"', "50000004", 10.0),
        ('encoding="MILSTD_1750A"', "80000000", -1.0),
        ('encoding="MILSTD_1750A"', "400000ff", 0.25),
        ('encoding="MILSTD_1750A" sizeInBits="48"', "400000010001", 1 + 2**-38),
    ],
)
def test_floats(encoding, data, expected):
    assert values(packet(a=("Float", "", f"<FloatDataEncoding {encoding}/>")), data) == [expected]


def variable(content):
    return f'<Variable maxSizeInBits="80">{content}</Variable>'


NUL = "<TerminationChar>00</TerminationChar>"


@pytest.mark.parametrize(
    ("extent", "attributes", "data", "expected"),
    [
        (fixed_size(24), "", "610062", "a"),
        (fixed_size(0), "", "", ""),
        (fixed_size(32, "<TerminationChar>3B</TerminationChar>"), "", "61623b63", "ab"),
        (fixed_size(32, '<LeadingSize sizeInBitsOfSizeTag="8"/>'), "", "02616263", "ab"),
        (f"<SizeInBits>{NUL}</SizeInBits>", "", "616200", "ab"),
        ("<SizeInBits><LeadingSize/></SizeInBits>", LITTLE, "02006162", "ab"),
        (variable(dynamic("_yamcs_ignore") + NUL), "", "6100", "a"),
        (variable("<TerminationChar>0D0A</TerminationChar>"), "", "610d620d0a", "a\rb"),
        (variable("<TerminationChar/>"), "", "6100", "a"),
        (variable(dynamic("n", 'slope="8"')), "", "6162", "ab"),
        (variable(dynamic("n", 'slope="8"')), 'encoding="UTF-16BE"', "0100", "\u0100"),
        (fixed_size(16), "", "c3a9", "é"),
        (fixed_size(8), 'encoding="US-ASCII"', "41", "A"),
        (fixed_size(8), 'encoding="ISO-8859-1"', "e9", "é"),
        (fixed_size(8), 'encoding="Windows-1252"', "80", "€"),
        (fixed_size(32), 'encoding="UTF-16"', "fffeac20", "€"),
        (fixed_size(16), 'encoding="UTF-16"', "20ac", "€"),
        (fixed_size(16), 'encoding="UTF-16LE"', "ac20", "€"),
        (fixed_size(32), 'encoding="UTF-32BE"', "0001f680", "🚀"),
        (fixed_size(32), 'encoding="UTF-32LE"', "80f60100", "🚀"),
    ],
)
def test_strings(extent, attributes, data, expected):
    assert values(packet(n=integer(), a=string(extent, attributes), z=integer()), f"02{data}07") == [2, expected, 7]


@pytest.mark.parametrize(("family", "text", "expected"), [("Integer", "-12", -12), ("Float", "1e3", 1000.0)])
def test_numbers_as_text(family, text, expected):
    assert values(packet(a=string(fixed_size(24), family=family)), text.encode().hex()) == [expected]


def test_the_string_encoding_that_yamcs_allows_on_numbers():
    assert values(packet(a=integer('encoding="string" sizeInBits="16"')), b"42".hex()) == [42]


def test_booleans():
    flag = integer('sizeInBits="4"', family="Boolean")
    assert values(packet(a=flag, b=flag, c=("Boolean", "", binary(fixed(8))[2])), "2000") == [True, False, False]


def test_a_fraction_in_the_slope_is_not_cut():
    text = packet(n=integer(), a=binary(dynamic("n", 'slope="0.5" intercept="8"')))
    assert values(text, "10abcd") == [16, b"\xab\xcd"]


def lookup(attributes=""):
    cases = "".join(f'<DiscreteLookup value="{8 * n}">{equals("n", n)}</DiscreteLookup>' for n in (1, 2))
    return binary(f"<DiscreteLookupList {attributes}>{cases}</DiscreteLookupList>")


def test_a_size_is_looked_up():
    one, two, neither = decode(packet(n=integer(), a=lookup()), "01aa", "02aabb", "03aa")
    assert (one["a"].eng, two["a"].eng) == (b"\xaa", b"\xaa\xbb")
    assert neither.error
    assert "a" not in neither


def test_a_look_up_has_a_default_in_version_1_3():
    assert values(packet(n=integer(), a=lookup('defaultValue="24"'), version="1.3"), "09aabbcc")[1] == b"\xaa\xbb\xcc"


def test_a_users_decoder_finds_size_and_value():
    script = "def decode(packet, bit):\n    size = packet[bit // 8]\n    return 8 + 8 * size, sum(packet[1 : 1 + size])"
    algorithm = f'<AlgorithmText language="python">{script}</AlgorithmText>'
    content = (
        f"<SizeInBits>{fixed(-1)}</SizeInBits><FromBinaryTransformAlgorithm>{algorithm}</FromBinaryTransformAlgorithm>"
    )
    text = packet(a=("Integer", "", f"<BinaryDataEncoding>{content}</BinaryDataEncoding>"), z=integer())
    assert values(text, "02030407", allow_scripts=True) == [7, 7]
    [refused] = decode(text, "02030407")
    assert refused.error
    assert "z" not in refused


@pytest.mark.parametrize(
    "encoding",
    [
        '<FloatDataEncoding encoding="DEC"/>',
        '<FloatDataEncoding sizeInBits="128"/>',
        '<IntegerDataEncoding sizeInBits="65"/>',
    ],
)
def test_an_unsupported_encoding_stops_the_packet_there(encoding):
    text = packet(a=integer(), b=("Float", "", encoding), c=integer())
    [decoded] = decode(text, "01" + "00" * 17, findings=["unsupported"])
    assert [value.eng for value in decoded.values] == [1]
    assert decoded.error


MARKED = integer(f'sizeInBits="16" {REVERSED} {LITTLE}')
MANY = {f"p{number}": MARKED for number in range(8)}


def stating(word, text):
    note = f'<AncillaryDataSet><AncillaryData name="mdb-xtce:bitOrder">{word}</AncillaryData></AncillaryDataSet>'
    return text.replace("<TelemetryMetaData", note + "<TelemetryMetaData", 1)


@pytest.mark.parametrize(
    ("types", "word", "expected", "findings"),
    [
        (MANY, None, 0x4080, ["bit-order"]),
        ({"p0": MARKED, "s": string(fixed_size(8), REVERSED)}, None, 0x4080, ["bit-order"]),
        (MANY | {"big": integer(f'sizeInBits="16" {REVERSED}')}, None, 0x0201, []),
        (MANY, "applies", 0x0201, []),
        ({"p0": MARKED}, "ignored", 0x4080, []),
    ],
)
def test_bit_order_that_only_means_little_endian(types, word, expected, findings):
    text = packet(entry("p0"), **types)
    assert values(stating(word, text) if word else text, "8040", findings=findings) == [expected]
