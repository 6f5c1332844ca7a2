"""Whenever a change to a model changes what the decoder or the encoder gives, the comparison says so."""

import math
import os
import random

import pytest

import mdb
from mdb.model.expressions import Operation
from mdb.model.traversal import nodes
from mdb.views.diff import compare
from mdb.views.diff.changes import Impact
from tests.decode.building import batch_of
from tests.decode.generated import Generator
from tests.views.mutation import Mutator

SEEDS = range(int(os.environ.get("MDB_TEST_SEEDS", "12")))
MUTANTS = 25
BYTES = {Impact.DECODE, Impact.IDENTIFY}


def decoded(model, packets):
    return list(mdb.Decoder(model).decode_batch(packets))


def blurred(value):
    """Without what the comparison calls form: the names of members, 1 against 1.0, and the last digits."""
    if isinstance(value, list | dict):
        return [blurred(part) for part in (value.values() if isinstance(value, dict) else value)]
    return f"{value + 0.0:.9g}" if type(value) in (int, float) else repr(value)


def outcome(packet, with_alarms):
    values = (
        (blurred(value.eng), value.valid, with_alarms and (value.monitoring, value.side)) for value in packet.values
    )
    return packet.status, sorted(map(repr, values))


def operands_fit(model, original):
    """The readers never give an operator more or fewer operands than it takes."""
    def shapes(each):
        parts = tuple(item for items in (each.parameters, each.containers, each.algorithms) for item in items.values())
        return {(operation.operator, len(operation.operands)) for operation in nodes(parts, Operation)}

    return shapes(model) <= set().union(*map(shapes, original))


@pytest.mark.parametrize("seed", SEEDS)
def test_no_change_in_decoding_is_missed(seed):
    generator = Generator(seed)
    model, donors = generator.database(), [generator.database() for _ in range(2)]
    packets = batch_of(generator.packets(60), range(60))
    before, mutator = decoded(model, packets), Mutator(generator, model, donors)
    assert compare(model, model) == []
    for _ in range(MUTANTS):
        mutant, what = mutator.mutant()
        if not operands_fit(mutant, [model, *donors]):
            continue
        after = decoded(mutant, packets)
        for changes in (compare(model, mutant), compare(mutant, model)):
            impacts = {change.impact for change in changes}
            said = [[(each.container, each.status, [value[:6] for value in each.values]) for each in run] for run in (before, after)]
            if repr(said[0]) != repr(said[1]):
                assert impacts - {Impact.TEXT}, what
            whole = [pair for pair in zip(before, after, strict=True) if mdb.Status.DECODED in (pair[0].status, pair[1].status) or not (pair[0].error and pair[1].error)]
            if any(outcome(one, False) != outcome(other, False) for one, other in whole):
                assert impacts & BYTES, what
            if any(outcome(one, True) != outcome(other, True) for one, other in whole):
                assert impacts & {*BYTES, Impact.ALARM}, what
