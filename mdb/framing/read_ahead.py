"""Lets one decoding thread read the next part of a file while another finds the packets in the part before it."""

import contextlib
import threading
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from mdb.common.packets import Bytes
from mdb.runtime.pool import allocate

FREE_BYTES = 1 << 17  # before each part, for the end of the part before it
_MOST_READY = 2


class ReadAhead:
    """Thread-safe. If nobody calls `read_next`, each part is read when it is needed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._read_into: Callable[[memoryview], int] | None = None  # only while there is more to read
        self._size = 0
        self._ready = deque[Bytes | OSError]()

    def read_next(self, enough: int = _MOST_READY) -> None:
        """Reads one more part, unless `enough` are waiting. An error is raised where that part is taken."""
        with self._lock:
            if self._read_into is None or len(self._ready) >= enough:
                return
            part, filled = allocate(FREE_BYTES + self._size, np.uint8), FREE_BYTES
            try:
                while filled < len(part) and (count := self._read_into(part.data[filled:])):
                    filled += count
                self._ready.append(part[:filled])
            except OSError as error:
                self._ready.append(error)
            if filled < len(part):
                self._read_into = None

    @contextlib.contextmanager
    def reading(self, read_into: Callable[[memoryview], int], size: int) -> Iterator[Callable[[], Bytes]]:
        """Yields a function that takes the next part. A part with fewer than `size` bytes of the file is the last."""
        with self._lock:
            self._read_into, self._size = read_into, size
        try:
            yield self._take
        finally:
            with self._lock:  # the file must not be closed during a read
                self._read_into = None
                self._ready.clear()

    def _take(self) -> Bytes:
        if not self._ready:
            self.read_next(enough=1)
        if isinstance(part := self._ready.popleft(), OSError):
            raise part
        return part
