"""Writes pass.bin: ten minutes of Kestrel's telemetry, the same on every run.

The transmitter comes on in eclipse. The battery sags through its warning limit and then its error limit, and
recovers once the Sun is back. The packets are packed here without mdb, so they also serve to check it.
"""

import math
import random
import struct
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

START = int((datetime(2026, 3, 14, 9, 30, tzinfo=UTC) - datetime(1980, 1, 6, tzinfo=UTC)).total_seconds())
SECONDS = 600
ECLIPSE = range(90, 420)
DOWNLINK = range(180, 400)
ORBIT_SECONDS = 5580
POWER, ATTITUDE, EVENT = 100, 101, 102
NO_OP, SET_MODE = 0x0001, 0x0010
EVENTS = {
    ECLIPSE.start: (1, NO_OP),
    DOWNLINK.start: (3, SET_MODE),
    DOWNLINK.stop: (3, SET_MODE),
    ECLIPSE.stop: (2, SET_MODE),
}


def sun_angle(second: int) -> float:
    return 20 + 12 * math.sin(second / 140)


def power_bodies(noise: random.Random) -> Iterator[bytes]:
    resting_volts, sag, celsius, heating = 7.75, 0.0, 11.0, False
    for second in range(0, SECONDS, 2):
        light = 0 if second in ECLIPSE else math.cos(math.radians(sun_angle(second)))
        panels = [max(0, round(light * peak + noise.gauss(0, 2))) for peak in (410, 395, 402, 388)]
        heating = celsius < (10 if heating else 8)
        amperes = sum(panels) / 1000 - 0.45 - 0.3 * heating - 1.9 * (second in DOWNLINK) + noise.gauss(0, 0.01)
        resting_volts += amperes * 0.0016
        sag += (amperes * 0.3 - sag) * 0.08
        celsius += 0.05 * heating + (0.02 if light else -0.035)
        yield struct.pack(
            ">BHhH4H",
            (2 if second in DOWNLINK else 1) << 4 | heating,
            round((resting_volts + sag) * 400),
            round(amperes * 1024),
            round((celsius + noise.gauss(0, 0.05) + 50) * 16),
            *panels,
        )


def attitude_body(second: int, noise: random.Random) -> bytes:
    half_turn = math.pi * second / ORBIT_SECONDS + 0.4
    quaternion = (0, 0.6 * math.sin(half_turn), 0.8 * math.sin(half_turn), math.cos(half_turn))
    wheel = round(2200 + 900 * math.sin(second / 200) + noise.gauss(0, 6))
    sunlit = second not in ECLIPSE
    return struct.pack(">4fhBB", *quaternion, wheel, sunlit, round(sun_angle(second)) * sunlit)


def packets() -> Iterator[bytes]:
    noise = random.Random(1)
    power = power_bodies(noise)
    counts: Counter[int] = Counter()

    def packet(apid: int, second: int, fraction: int, body: bytes) -> bytes:
        counts[apid] += 1
        return (
            struct.pack(">3HIH", 0x0800 | apid, 0xC000 | counts[apid], len(body) + 5, START + second, fraction) + body
        )

    for second in range(SECONDS):
        if second % 2 == 0:
            yield packet(POWER, second, 0, next(power))
        if second % 5 == 0:
            yield packet(ATTITUDE, second, 0x4000, attitude_body(second, noise))
        if second in EVENTS:
            yield packet(EVENT, second, 0x8000, struct.pack(">2H", *EVENTS[second]))


if __name__ == "__main__":
    Path(__file__).with_name("pass.bin").write_bytes(b"".join(packets()))
