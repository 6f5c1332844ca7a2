"""Deferring values to the column pass, and reusing the ordered pass, change no value, flag or status.

The reference is a program with no segments, which interprets every value of every packet in order.
"""

import gc
import json
import os
import pickle
import random
import weakref
from unittest import mock

import pyarrow as pa
import pytest

import mdb
from mdb.decode import decoder as decoder_module
from mdb.decode import results
from mdb.decode.compiler.build import compile_program
from mdb.decode.kernel import outcome
from mdb.framing.reading import read_packets
from mdb.model.calibrators import ContextCalibrator, Polynomial
from tests.decode.building import batch_of, byte, compare, container, database, engs
from tests.decode.generated import DeferrableGenerator, Generator

SEEDS = range(int(os.environ.get("MDB_TEST_SEEDS", "28")))


def decode_in_order(model, root, packets):
    decoder = mdb.Decoder(model, root, identify_only=True)
    decoder._use(results.Readers(compile_program(decoder.database, decoder.root, None, defer=False)))
    with mock.patch.object(decoder_module, "_FEWEST_TO_DEFER", len(packets) + 1):
        return decoder, decoder.decode_batch(packets)


def as_bytes(table):
    """Tables are compared in this form, since NaN equals nothing."""
    table.validate(full=True)
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue()


def assert_deferring_changes_nothing(model, root, packets):
    reference, expected = decode_in_order(model, root, packets)
    decoder = mdb.Decoder(model, root)
    found = decoder.decode_batch(packets)
    assert list(found.tables) == list(expected.tables)
    for name, table in expected.tables.items():
        if as_bytes(found.tables[name]) != as_bytes(table):
            assert found.tables[name].schema == table.schema
            for column in table.column_names:
                assert repr(found.tables[name][column].to_pylist()) == repr(table[column].to_pylist()), column
    assert found.counts == expected.counts
    assert repr(list(found.latest())) == repr(list(expected.latest()))
    assert list(map(repr, found)) == list(map(repr, expected))
    assert set(decoder.findings) == set(reference.findings)
    # The times in the slots matter only to change alarms, whose packets are always interpreted.
    last_values = [
        {key: repr([value for value, _ in values]) for key, values in host.last_values().items()}
        for host in (decoder._host, reference._host)
    ]
    assert last_values[0] == last_values[1]
    assert_explanations_agree(decoder, list(packets)[-16:])
    return found


def assert_explanations_agree(decoder, packets):
    """A program that explains packets has segments too, so that only the containers in use are compiled."""
    reference = decoder.fresh()
    reference.adopt(decoder)
    in_order = results.Readers(compile_program(decoder.database, decoder.root, None, trace=True, defer=False))
    reference._tracing_readers = lambda: in_order
    for packet in packets:
        explanation, plain = decoder.explain(packet), decoder.fresh()
        plain.adopt(decoder)
        assert repr(explanation) == repr(reference.explain(packet))
        assert repr(explanation.packet) == repr(plain.decode(packet))


@pytest.mark.parametrize("seed", SEEDS)
def test_generated_dictionaries(seed):
    generator = (DeferrableGenerator if seed % 4 else Generator)(seed)
    model, distinct = generator.database(), generator.packets(40)
    # Packets that differ only towards their ends can reuse the ordered pass. There are more than a tile has rows.
    packets = [
        packet[: (kept := generator.randint(1, 40))] + generator.randbytes(max(len(packet) - kept, 0))
        for packet in generator.choices(distinct, k=600 if seed % 8 == 1 else 100)
    ]
    assert_deferring_changes_nothing(model, None, batch_of(packets, range(len(packets))))


def test_conformance_cases(shared):
    """Each case's packets, whole and cut short. All of the cases run if MDB_TEST_SEEDS is set."""
    cases = [path.parent for path in sorted(shared.glob("conformance/*/*/packets.hex"))]
    cases = [folder for folder in cases if folder.parent.name in ("xtce-features", "xtce-real", "ait-telemetry")]
    chance, checked = random.Random(0), 0
    for folder in cases:
        case = json.loads((folder / "case.json").read_text())
        paths = [folder / name for name in case["dictionary"]]
        if sum(path.stat().st_size for path in paths) > 60_000 and "MDB_TEST_SEEDS" not in os.environ:
            continue
        whole = [packet for batch in read_packets(folder / "packets.hex", "hex") for packet in batch]
        again = chance.choices(whole, k=64)
        packets = batch_of([*whole, *again, *(packet[: chance.randint(0, len(packet))] for packet in again[:16])])
        assert_deferring_changes_nothing(mdb.load(*paths), case.get("root"), packets)
        checked += 1
    assert checked > 10


def modes():
    scaled = byte(context_calibrators=(ContextCalibrator(compare("mode", "==", 1), Polynomial((0, 10))),))
    children = [
        container(name.title(), name, base="Root", restriction=compare("id", "==", number))
        for number, name in enumerate(["mode", "scaled", "plain"])
    ]
    return database(
        {"id": byte(), "mode": byte(), "scaled": scaled, "plain": byte()}, container("Root", "id"), *children
    )


def test_packets_that_take_one_path_share_its_cells_and_still_update_the_last_values():
    packets = batch_of([[0, 0], [1, 3], [0, 1], [2, 7], [1, 3], [2, 8]] * 40)
    batch = assert_deferring_changes_nothing(modes(), None, packets)
    assert batch.tables["/T/Scaled"]["/T/scaled"].to_pylist() == [3, 30] * 40
    assert batch.tables["/T/Plain"]["/T/plain"].to_pylist() == [7, 8] * 40
    plain = batch._outcomes[3:200:6, outcome.TAPE]
    assert len(set(plain.tolist())) == 1


def test_tables_need_no_code_for_deferred_values_and_a_packet_compiles_only_its_own():
    decoder = mdb.Decoder(modes())
    size = len(decoder._program.code)
    assert decoder.decode_batch(batch_of([[2, 7]] * 100)).tables["/T/Plain"]["/T/plain"].to_pylist() == [7] * 100
    assert engs(decoder.decode(b"\0\1")) == [("id", 0), ("mode", 1)]
    assert len(decoder._program.code) == size
    assert engs(decoder.fresh().decode(b"\2\5")) == engs(decoder.decode(b"\2\5")) == [("id", 2), ("plain", 5)]
    assert len(decoder._program.code) > size


def test_a_large_batch_is_completed_in_parts(monkeypatch):
    monkeypatch.setattr(results, "_CELLS_AT_A_TIME", 100)
    packets = batch_of([[2, number] for number in range(200)])
    batch = mdb.Decoder(modes(), only="plain").decode_batch(packets)
    assert [(index, value.eng) for index, value in batch.values()] == [(number, number) for number in range(200)]
    assert [packet["plain"].eng for packet in batch] == list(range(200))
    assert batch.packet(-1)["plain"].eng == 199


def test_a_column_keeps_its_memory_and_the_last_one_frees_it():
    decoder, packets = mdb.Decoder(modes()), batch_of([[2, 7]] * 50_000)
    gc.collect()
    before = pa.total_allocated_bytes()
    column = decoder.decode_batch(packets).tables["/T/Plain"]["/T/plain"]
    gc.collect()
    assert pa.total_allocated_bytes() > before + 400_000
    assert column.unique().to_pylist() == [7]
    del column
    assert pa.total_allocated_bytes() < before + 100_000


def test_a_pickled_decoder_goes_on_from_where_it_was():
    decoder = mdb.Decoder(modes(), only="plain")
    decoder.select("plain")
    decoder.decode(b"\0\1")
    copy = pickle.loads(pickle.dumps(decoder))
    assert (engs(copy.decode(b"\2\4")), copy.database) == ([("plain", 4)], decoder.database)
    copy.select("scaled")
    batch = copy.decode_batch(batch_of([[1, 3]]))
    assert (batch.first, engs(batch.packet(0))) == (2, [("scaled", 30)])


def test_a_fresh_decoder_compiles_nothing():
    decoder = mdb.Decoder(modes())
    decoder.explain(b"\2\5")
    with mock.patch.object(decoder_module, "compile_program", side_effect=AssertionError):
        assert engs(decoder.fresh().explain(b"\2\5").packet) == [("id", 2), ("plain", 5)]


def test_decoders_share_what_they_know_of_a_loaded_dictionary_and_do_not_keep_it_alive(examples):
    model = mdb.load(examples / "dictionary")
    first, second = mdb.Decoder(model), mdb.Decoder(model, only="battery_voltage")
    assert first._facts is second._facts is not mdb.Decoder(model, monitor=False)._facts
    reference = weakref.ref(model)
    del model, first, second
    gc.collect()
    assert reference() is None
