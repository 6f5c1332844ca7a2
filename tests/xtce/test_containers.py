"""Entries, their positions, and the choice of a container."""

import pytest

from tests.xtce.documents import (
    aggregate,
    array,
    container,
    decode,
    dimensions,
    dynamic,
    entry,
    equals,
    fixed,
    fixed_size,
    integer,
    labelled,
    located,
    packet,
    polynomial,
    string,
    values,
    within,
)

BYTES = {"n": integer(), "a": integer(), "z": integer()}


def repeated(count, more=""):
    return f"<RepeatEntry><Count>{count}</Count>{more}</RepeatEntry>"


@pytest.mark.parametrize(
    ("placement", "expected"),
    [
        (located("previousEntry", fixed(8)), [12, 13]),
        (located("previousEntry", fixed(-8)), [2, 11]),
        (located("containerStart", fixed(24)), [13, 14]),
        (located("containerStart", dynamic("n", 'slope="8"')), [12, 13]),
        (located("containerEnd", fixed(8)), [14, 15]),
        (located("containerEnd", dynamic("n", 'slope="8"')), [13, 14]),
        (repeated(fixed(0)), [11]),
        (repeated(dynamic("n")), [11, 12, 13]),
        (repeated(fixed(2), within("Offset", fixed(8))), [11, 13, 14]),
        (repeated(fixed(2), '<Offset offsetSizeInBits="8"/>'), [11, 13, 14]),
        (located("previousEntry", fixed(8)) + within("IncludeCondition", equals("n", 1)), [11]),
        (located("previousEntry", fixed(8)) + within("IncludeCondition", equals("n", 2)), [12, 13]),
    ],
)
def test_positions(placement, expected):
    [decoded] = decode(packet(entry("n") + entry("a", placement) + entry("z"), **BYTES), "020b0c0d0e0f")
    assert [value.eng for value in decoded.values] == [2, *expected]


def test_offsets_restart_in_a_sub_container_which_takes_its_declared_size():
    inner = container("Inner", entry("a", located("containerStart", fixed(8))))
    inner = inner.replace(
        "<EntryList>", f"<BinaryEncoding><SizeInBits>{fixed(24)}</SizeInBits></BinaryEncoding><EntryList>"
    )
    text = packet(entry("n") + '<ContainerRefEntry containerRef="Inner"/>' + entry("z"), inner, **BYTES)
    assert values(text, "0102030405") == [1, 3, 5]


def test_arrays_and_aggregates_nest():
    types = {"grid": array("a", dynamic("n", 'intercept="-1"'), fixed(1)), "both": aggregate(first="a", rest="grid")}
    text = packet(entry("n") + entry("both"), **BYTES, **types)
    assert values(text, "020901020304") == [2, {"first": 9, "rest": [1, 2, 3, 4]}]
    assert values(text, "0009") == [0, {"first": 9, "rest": []}]


def test_in_version_1_1_the_entry_gives_an_arrays_size():
    listed = f'<ArrayParameterRefEntry parameterRef="row">{dimensions(fixed(2))}</ArrayParameterRefEntry>'
    text = packet(listed, a=integer(), row=("Array", 'arrayTypeRef="a_t" numberOfDimensions="1"', ""), version="1.1")
    assert values(text, "010203") == [[1, 2, 3]]


def test_an_indirect_entry_chooses_by_alias():
    indirect = within("IndirectParameterRefEntry", '<ParameterInstance parameterRef="n"/>', 'aliasNameSpace="id"')
    alias = '<AliasSet><Alias nameSpace="id" alias="7"/></AliasSet>'
    text = packet(entry("n") + indirect, **BYTES).replace('"z_t"/>', f'"z_t">{alias}</Parameter>')
    known, unknown = decode(text, "0705", "0805")
    assert known["z"].eng == 5
    assert unknown.error


def check(name, operator, right):
    right = f'<ParameterInstanceRef parameterRef="{right}"/>' if isinstance(right, str) else f"<Value>{right}</Value>"
    left = f'<ParameterInstanceRef parameterRef="{name}"/>'
    return within("Condition", left + within("ComparisonOperator", operator) + right)


def chosen(when, *packets, findings=(), **types):
    text = packet(
        "".join(map(entry, [name for name in types if name != "part"])),
        container("Child", base="P", when=when),
        **types,
    )
    return [decoded.container == "/S/Child" for decoded in decode(text, *packets, findings=findings)]


@pytest.mark.parametrize(
    ("when", "expected"),
    [
        ("", [True, True, True, True]),
        (equals("a", 1, 'comparisonOperator="!="'), [False, False, True, True]),
        (within("ComparisonList", equals("a", 1) + equals("b", "0x2")), [False, True, False, False]),
        (within("BooleanExpression", check("a", "&lt;", "b")), [False, True, False, False]),
        (
            within(
                "BooleanExpression",
                within("ORedConditions", check("b", "==", 1) + within("ANDedConditions", check("a", ">=", 2) * 2)),
            ),
            [True, False, True, True],
        ),
        (equals("a", 1, 'instance="-1"'), [False, True, True, False]),
    ],
)
def test_restrictions(when, expected):
    assert chosen(when, "0101", "0102", "0201", "0202", a=integer(), b=integer()) == expected


@pytest.mark.parametrize(
    ("data_type", "when", "data"),
    [
        (labelled("OFF", "ON"), equals("a", "ON"), "01"),
        (labelled("OFF", "ON"), equals("a", 1, 'useCalibratedValue="false"'), "01"),
        (integer(inside=within("DefaultCalibrator", polynomial(0, 0.5))), equals("a", 1.5), "03"),
        (
            integer(inside=within("DefaultCalibrator", polynomial(0, 0.5))),
            equals("a", 3, 'useCalibratedValue="0"'),
            "03",
        ),
        (string(fixed_size(8)), equals("a", "1"), "31"),
        (integer(family="Boolean"), equals("a", "true"), "02"),
        (aggregate(x="part"), equals("a.x", 7), "07"),
        (aggregate(x="part"), equals("a/x", 7), "07"),
        (array("part", fixed(1), fixed(1)), equals("a[1][0]", 7), "00000700"),
    ],
)
def test_a_literal_is_read_as_the_type_that_it_meets(data_type, when, data):
    assert chosen(when, data, "00" * (len(data) // 2), a=data_type, part=integer()) == [True, False]


@pytest.mark.parametrize(
    ("when", "code"),
    [
        (equals("missing", 1, 'comparisonOperator="!="'), "unresolved-reference"),
        (equals("a", "one"), "invalid-value"),
        (within("ComparisonList", equals("a", 1) + "<Comparisn/>"), "invalid-value"),
        ('<CustomAlgorithm name="guess"/>', "unsupported"),
    ],
)
def test_a_restriction_that_cannot_be_read_never_matches(when, code):
    assert chosen(when, "01", findings=[code], a=integer()) == [False]


@pytest.mark.parametrize(
    ("broken", "findings"),
    [
        (entry("missing"), ["unresolved-reference"]),
        ('<ParameterSegmentRefEntry parameterRef="a" sizeInBits="4"/>', ["unsupported"]),
        ('<ContainerRefEntry containerRef="P"/>', ["cycle"]),
        ("<ParameterEntry/>", ["unsupported"]),
        (entry("a", located("nextEntry", fixed(0))), ["unsupported"]),
        (entry("a", within("IncludeCondition", equals("missing", 1))), ["invalid-value", "unresolved-reference"]),
    ],
)
def test_nothing_is_decoded_after_an_entry_of_unknown_size(broken, findings):
    [decoded] = decode(packet(entry("n") + broken + entry("z"), **BYTES), "010203", findings=findings)
    assert [value.eng for value in decoded.values] == [1]
    assert decoded.error


def test_a_container_that_lost_its_base_is_not_the_default_root():
    orphan = container("Orphan", entry("z"), base="Missing")
    text = packet(entry("a"), **BYTES).replace("<SequenceContainer", orphan + "<SequenceContainer")
    assert decode(text, "01", findings=["unresolved-reference"])[0].container == "/S/P"


def test_values_expire_by_the_containers_rate():
    text = packet(a=integer()).replace(
        "<EntryList>", '<DefaultRateInStream minimumValue="0.5" maximumValue="2"/><EntryList>'
    )
    assert decode(text, "01", findings=["kept-only"])[0].lifetimes == {"/S/a": 3.8}


def test_a_transform_of_a_whole_container_disables_it():
    content = within("SizeInBits", fixed(8)) + '<FromBinaryTransformAlgorithm name="unzip"/>'
    text = packet(a=integer()).replace("<EntryList>", within("BinaryEncoding", content) + "<EntryList>")
    [decoded] = decode(text, "01", findings=["unsupported"])
    assert decoded.values == []
    assert decoded.error
