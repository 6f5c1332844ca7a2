"""Dictionaries that several tests of conversion use."""

import functools

from tests.ait.dictionaries import command, equation, load, packet, table
from tests.conversion.support import export

DICTIONARY = (
    packet(
        "name: mode, type: U8, mask: 0x30, enum: {0: IDLE, 1: RUN}, title: Mode",
        "name: volts, type: MSB_U16, dntoeu: {equation: raw.volts * 0.25 - 1, units: V}",
        "name: holes, type: U8, mask: 0x85",
        "name: watts, type: U8, dntoeu: {equation: raw.watts * volts + 0.75, units: W}",
        "name: extra, type: U8, when: \"mode == 'RUN'\"",
        "name: odd, type: U8, when: last & 1",
        "name: last, type: U8",
        derivations=[
            "name: steps, equation: Steps(last)",
            "name: twice, equation: steps * 2",
            "name: rounded, equation: 'round(volts / 7, 1)'",
            "name: held, equation: history.extra + 0.125",
        ],
        extra="ccsds: {apid: 7}\nhistory: [extra]\nfunctions: {Steps(x): {x < 10: x * 1.5, x > 100: 1}}",
    )
    + "- !Limit {source: P.volts, upper: {warn: 5, error: 9}, persist: 3}\n"
    + command("name: n, type: U8, bytes: 0, range: [1, 6]", "name: at, type: TIME64, bytes: [1, 8]", opcode=0x1234)
    + table("name: gain, type: U8, enum: {1: LOW}", "name: at, type: TIME32")
    + "- !EVR {name: BOOT, code: 1, desc: Started, message: Up}\n"
)
PACKET = bytes.fromhex("10 0010 ff 02 08 09 03")


@functools.cache
def exported():
    return export(load(DICTIONARY)).content


def limit(source, rule):
    return f"- !Limit {{source: {source}, {rule}}}\n"


AWKWARD = {
    "banned names": packet(
        "name: a.b, type: U8",
        "name: a_b, type: U8, mask: 5",
        "name: 'c d[0]', type: U8, when: a_b == 1, dntoeu: {equation: a_b * 2}",
        "name: '..', type: U8",
        name="'My: packet'",
        extra="ccsds: {apid: 3}",
    )
    + limit("'My: packet.a.b'", "upper: {warn: 3}")
    + command("name: x.y, type: U8, bytes: 0", "name: x_y, type: U8, bytes: 1", name="'do it'")
    + table("name: a, type: U8", "name: a, type: U8", "name: b c, type: TIME64", name="T.1"),
    "names that helpers want": packet(
        "name: x, type: U8, when: y & 1, dntoeu: {equation: raw.x * y}",
        "name: x_eng, type: U8",
        "name: y_test, type: U8",
        "name: y, type: U8",
    )
    + table("name: a, type: U8", name="Events")
    + "- !EVR {name: E, code: 1}\n",
    "characters that XML bans": packet(
        'name: "a\\x01", type: U8, desc: "b\\x02\\r\\n", units: "c\\x03", title: "\\x04 \\\\u0041", enum: {0: "\\x05"}',
        'name: s, type: S2, aliases: {icd: "\\x06"}',
        "name: n, type: U8, when: \"s == '\\\\x07'\"",
    )
    + command('!Fixed {name: "k\\x01", type: U8, bytes: 0, value: 1, desc: "\\x02"}')
    + '- !EVR {name: "E\\x01", code: 1, message: "\\x02", desc: "\\x03"}\n',
    "odd labels": packet(
        "name: a, type: U8, enum: {0: '', 1: ' x ', 2: SAME, 3: SAME}",
        "name: b, type: MSB_U64, enum: {0xFFFFFFFFFFFFFFFF: ALL}",
        "name: c, type: MSB_F32, enum: {1: ONE}",
        "name: d, type: MSB_U32, mask: 0x80000001, enum: {1: ONE}",
        "name: e, type: CMD16",
    )
    + limit("P.a", "value: {error: [SAME, 9, GONE], warn: [SAME, ' x ']}, upper: {warn: 5}")
    + limit("P.d", "value: {error: ONE}"),
    "odd masks": packet(
        "name: a, type: U8, mask: 0",
        "name: b, type: U8, mask: 0x1F0",
        "name: c, type: I8, mask: 0xFF0, enum: {1: ONE}",
        "name: d, type: MSB_U64, mask: 0x8000000000000001",
        "name: e, type: TIME32, mask: 0xFF",
    ),
    "odd limits": packet("name: a, type: MSB_D64", "name: s, type: S4", derivations=["name: b, equation: a > 1"])
    + limit("P.a", "lower: {warn: -.inf}, upper: {error: .inf, warn: 1e300}, value: {warn: [0.5, .inf]}")
    + limit("P.s", "value: {error: ['a.*$', '']}")
    + limit("P.b", "value: {error: true}"),
    "odd ranges": command(
        "name: a, type: U8, bytes: 0, range: [-5, 1e30]",
        "name: b, type: MSB_U64, bytes: [1, 8], range: [0, 0xFFFFFFFFFFFFFFFF]",
        "name: c, type: MSB_F32, bytes: [9, 12], range: [-.inf, 0.1]",
        "name: d, type: TIME8, bytes: 13, range: [0.25, 0.5], units: s",
        "name: e, type: U8, bytes: 14, range: [5, 6], enum: {1: ONE}",
        "name: f, type: I8, bytes: 15, range: [null, null]",
    ),
    "faults": packet(
        "name: a, type: NOPE, bytes: 0",
        "name: b, type: U8, bytes: 1, when: nothing",
        "name: c, type: U8, bytes: 2, dntoeu: {equation: 1 +}",
        "name: d, type: U8, bytes: 3, dntoeu: {equation: raw.d, when: (}",
        "type: U8",
        derivations=["name: e, equation: e", "name: f"],
    )
    + command("name: a, type: TIME64, bytes: [0, 7]", "name: b, type: NOPE, bytes: 8")
    + table("name: a, type: NOPE")
    + table("name: a, type: NOPE", "name: b, type: U8", name="U"),
    "nothing to read": packet() + packet(name="Q", derivations=["name: d, equation: 1"]),
    "only conditional fields": packet("name: a, type: U8, when: a > 1", derivations=["name: d, equation: a"]),
    "constant conditions": packet(
        "name: a, type: U8, when: false", "name: b, type: U8, when: 1 + 1", "name: c, type: U8"
    ),
    "history of itself": packet(
        "name: a, type: U8", derivations=["name: total, equation: history.total + a"], extra="history: [total, a]"
    ),
    "derived labels": packet("name: a, type: U8", derivations=["name: d, equation: a // 2, enum: {0: LOW}"])
    + limit("P.d", "value: {warn: LOW}"),
    "a deep equation": equation("-" * 190 + "x"),
    "a long chain": packet(
        "name: d0, type: U8", derivations=[f"name: d{n}, equation: d{n - 1} + 1" for n in range(400, 0, -1)]
    ),
    "nested conditions": packet(
        "name: f0, type: U8", *(f"name: f{n}, type: U8, when: f{n - 1} != 1 or f{n - 1} > 3" for n in range(1, 30))
    ),
}
