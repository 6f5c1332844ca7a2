"""Gives links the interpreter sooner while another thread computes."""

import contextlib
import sys
import threading
from collections.abc import Iterator

# A UDP link waits this long for the interpreter after each datagram. Python's default of 5 ms would limit the link to
# 200 packets a second. It is not always in force, because it slows a server with many subscribers.
_SWITCH_SECONDS = 0.0001

_lock = threading.Lock()
_earlier_intervals: list[float] = []


@contextlib.contextmanager
def quick_thread_switching() -> Iterator[None]:
    """Shortens Python's switch interval for as long as any thread is in such a block."""
    with _lock:
        _earlier_intervals.append(sys.getswitchinterval())
        sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        yield
    finally:
        with _lock:
            sys.setswitchinterval(_earlier_intervals.pop())
