from dataclasses import replace

import pytest

from mdb.model.calibrators import Formula
from mdb.model.expressions import ParameterRef
from mdb.model.findings import Source, UnknownNameError
from mdb.model.graph import Relation, build_graph, needs_of
from mdb.model.items import Alias
from mdb.model.names import find, find_member, match_parameters
from mdb.model.traversal import content_hash, nodes, rewrite
from mdb.model.types import AggregateType, ArrayType, Member, Parameter
from tests.decode.building import apply, byte, compare, container, database, ref, sized_by

POINT = AggregateType(members=(Member(name="xs", type=ArrayType(element=byte(), dimensions=(sized_by("n"),))),))
MODEL = database(
    {
        "n": Parameter(type=byte(), aliases=(Alias("ops", "COUNT"),)),
        "point": POINT,
        "A/volts": byte(calibrator=Formula(apply("+", ref("point", "xs", 0), 1))),
        "B/volts": byte(),
    },
    container("Root", "n"),
    container("Child", "point", "A/volts", base="Root", restriction=compare("n", ">", 0)),
)


def test_names_are_found_by_tail_alias_member_and_glob():
    assert {find(MODEL.parameters, name, "parameter").name for name in ("/T/n", "T/n", "COUNT", "ops:COUNT")} == {
        "/T/n"
    }
    assert find_member(MODEL, "point.xs[2]") == (MODEL.parameters["/T/point"], ("xs", 2))
    assert match_parameters(MODEL, ["vol*", "point.xs"]) == ["/T/A/volts", "/T/B/volts", "/T/point"]


@pytest.mark.parametrize(
    ("name", "message"),
    [("volts", "could be /T/A/volts, /T/B/volts"), ("pont", "did you mean /T/point"), ("point.y", "no member .y")],
)
def test_a_wrong_name_is_explained(name, message):
    with pytest.raises(UnknownNameError, match=message):
        find_member(MODEL, name)


def test_the_graph_has_inheritance_inclusion_and_dependency():
    assert set(build_graph(MODEL).out_edges(("container", "/T/Child"), keys=True)) == {
        (("container", "/T/Child"), target, relation)
        for target, relation in [
            (("container", "/T/Root"), Relation.INHERITS),
            (("parameter", "/T/n"), Relation.DEPENDS),
            (("parameter", "/T/point"), Relation.INCLUDES),
            (("parameter", "/T/A/volts"), Relation.INCLUDES),
        ]
    }
    assert needs_of(MODEL, ["/T/A/volts"]) == {"/T/A/volts", "/T/point", "/T/n"}


def test_rewriting_reaches_every_reference():
    def to_raw(node):
        return replace(node, calibrated=False) if isinstance(node, ParameterRef) else node

    changed = rewrite(tuple(MODEL.parameters.values()), to_raw)
    assert [each.calibrated for each in nodes(changed, ParameterRef)] == [False, False]
    assert changed[0] is MODEL.parameters["/T/n"]


def test_the_hash_follows_content_and_not_place():
    def hash_with(**fields):
        return content_hash(database({"x": byte(**fields)}))

    assert hash_with() == hash_with(source=Source("elsewhere.xml", 3)) != hash_with(summary="changed")
