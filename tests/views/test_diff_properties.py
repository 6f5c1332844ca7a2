"""Whenever a change to a model changes what the decoder or the encoder gives, the comparison says so."""

import os
import random
from dataclasses import replace

import pytest

import mdb
from mdb.loading.saving import save
from mdb.views.diff import compare
from mdb.views.diff.changes import Impact
from tests.decode.building import batch_of
from tests.decode.generated import Generator
from tests.views.mutation import Mutator
from tests.views.samples import OPTIONAL_SPARE, write_sat

SEEDS = range(int(os.environ.get("MDB_TEST_SEEDS", "5")))
MUTANTS = 20
BYTES = {Impact.DECODE, Impact.IDENTIFY}
READ_TO_THE_END = {mdb.Status.DECODED, mdb.Status.TOO_LONG}


def decoded(model, packets):
    return list(mdb.Decoder(model).decode_batch(packets))


def blurred(value):
    """Without what the comparison calls form: the names of members, 1 against 1.0, and the last digits."""
    if isinstance(value, list | dict):
        return [each for part in (value.values() if isinstance(value, dict) else value) for each in blurred(part)]
    return [f"{value + 0.0:.9g}" if type(value) in (int, float) else repr(value)]


def in_full(packet):
    return repr((packet.container, packet.status, [value.facts for value in packet.values]))


def values_of(packet):
    return packet.status, sorted(repr((blurred(value.eng), value.valid)) for value in packet.values)


def alarms_of(packet):
    return sorted(repr((value.monitoring, value.side)) for value in packet.values)


def impacts(old, new):
    return {change.impact for change in compare(old, new)}


def check(before, after, found, what):
    """Says whether the values differed."""
    pairs = list(zip(before, after, strict=True))
    if any(in_full(one) != in_full(other) for one, other in pairs):
        assert found - {Impact.TEXT}, what
    whole = [(one, other) for one, other in pairs if {one.status, other.status} & READ_TO_THE_END]
    if any(alarms_of(one) != alarms_of(other) for one, other in whole):
        assert found & {*BYTES, Impact.ALARM}, what
    differed = any(values_of(one) != values_of(other) for one, other in whole)
    assert found & BYTES or not differed, what
    return differed


@pytest.mark.parametrize("seed", SEEDS)
def test_no_change_in_decoding_is_missed(seed):
    generator = Generator(seed)
    model, donors = generator.database(), [generator.database() for _ in range(2)]
    packets = batch_of(generator.packets(40), range(40))
    before, mutator = decoded(model, packets), Mutator(generator, model, donors)
    assert compare(model, model) == []
    for _ in range(MUTANTS):
        mutant, what = mutator.mutant()
        check(before, decoded(mutant, packets), impacts(*generator.sample([model, mutant], 2)), what)


@pytest.fixture(scope="module")
def flattened(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flattened")
    model = replace(mdb.load(write_sat(tmp_path_factory.mktemp("xtce") / "sat.xml", OPTIONAL_SPARE)), commands={})
    save(mdb.convert(model, "ait"), folder)
    return model, mdb.load(folder)


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_flattening_hides_no_change(flattened, seed):
    (model, ait), chance = flattened, random.Random(seed)
    packets = batch_of([bytes([0, apid]) + chance.randbytes(size) for apid, size in [(1, 8), (2, 18)] * 40])
    before, mutator, differed = decoded(model, packets), Mutator(chance, model), 0
    assert not impacts(model, ait) - {Impact.FORM, Impact.TEXT}
    for _ in range(MUTANTS):
        mutant, what = mutator.mutant()
        differed += check(before, decoded(mutant, packets), impacts(*chance.sample([ait, mutant], 2)), what)
    assert differed


def encoded(model):
    calls = [("Drive", arguments) for arguments in ({}, *({"amps": amps} for amps in (0, 1.5, 20, 21, 30, -1)))]
    calls += [("Base", {"code": 1}), ("Drive", {"code": 1}), ("NO_OP", {}), ("SET_MODE", {"mode": "NOMINAL"})]
    calls += [("SET_HEATER", {"set_point": degrees, "duration": 60}) for degrees in (-6, -5, 0, 25, 26)]
    tables = [("HeaterSchedule", text) for text in ("1,1\n5,ON,-3\n", "1,1\n" + "300,OFF,1\n" * 4)]
    for encode, name, given in [
        *((mdb.Commands(model).encode, *call) for call in calls),
        *((mdb.Tables(model).encode, *table) for table in tables),
    ]:
        try:
            result = encode(name, given)
            yield getattr(result, "data", result)
        except mdb.MdbError:
            yield None


@pytest.mark.parametrize("seed", SEEDS[::2])
def test_no_change_in_encoding_is_missed(sat, examples, seed):
    both = mdb.load(sat, examples / "dictionary")
    model, chance = mdb.Database(commands=both.commands, tables=both.tables), random.Random(seed)
    before, mutator, differed = list(encoded(model)), Mutator(chance, model), 0
    for _ in range(3 * MUTANTS):
        mutant, what = mutator.mutant()
        if list(encoded(mutant)) != before:
            assert Impact.ENCODE in impacts(*chance.sample([model, mutant], 2)), what
            differed += 1
    assert differed
