"""Fuzzes the compiler and the kernel under bounds checks: python -m fuzz.kernel -max_total_time=180 -len_control=0

Two bytes choose a generated dictionary, and the rest are packets. Coverage is that of the Python around the kernel.
"""

import functools
import os
import sys

import atheris

os.environ["NUMBA_BOUNDSCHECK"] = "1"

with atheris.instrument_imports(include=["mdb.decode"], exclude=["mdb.decode.kernel"]):
    from mdb.decode.decoder import Decoder
    from tests.decode.generated import Generator
    from tests.decode.under_bounds_checks import decode_every_way


@functools.lru_cache(4096)
def decoder_for(seed: bytes) -> Decoder:
    return Decoder(Generator(seed).database())


def test_one(data: bytes) -> None:
    decode_every_way(decoder_for(data[:2]).fresh(), data[2:].split(b"\xfe"))


if __name__ == "__main__":
    test_one(b"warm-up")
    atheris.Setup(sys.argv, test_one)
    atheris.Fuzz()
