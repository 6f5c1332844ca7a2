"""Finds CCSDS space packets in a stream that may be damaged.

Packets are read by following their length fields. While each length leads to a possible header, the contents of
packets are never examined. The chain breaks at a header with a wrong version or of zeros, and at a length past the
end of the input. Only then is the next header searched for, with the help of the APIDs, sizes and counts seen so far.

Positions are those of headers. `gap` is the number of bytes before each header, so a packet that ends with the data
leads to `len(data) + gap`.
"""

from typing import NamedTuple

import numpy as np

from mdb.common.packets import Bytes, Integers
from mdb.framing.kernels.flow import Flow
from mdb.runtime.jit import INTEGER, INTEGERS, READ_BYTES, entry, helper, inline
from mdb.runtime.prefetching import prefetch

SMALLEST = 7
HISTORY_SIZE = (1 << 16) + 1
WINDOW = 1 << 18  # bytes after a break in the chain that are read before the search starts

_MORE, _END = int(Flow.MORE), int(Flow.END)
_HOPS = 16  # so many possible headers in a row are no accident
_PACKETS_AHEAD = 32
_COUNTS = 0x3FFF
_PACKETS = HISTORY_SIZE - 1  # the last element of `seen` counts the packets


class _Input(NamedTuple):
    data: Bytes
    gap: int
    ended: bool  # no more bytes will come
    versions: int  # bit n is set if version n is accepted
    seen: Integers  # for each identity (the first two bytes): its last size << 14 | its last count, or 0


@inline
def _word(stream: _Input, at: int) -> int:
    # Unsigned indices save Numba's test for negative ones.
    return stream.data[np.uint64(at)] * 256 + stream.data[np.uint64(at + 1)]  # type: ignore[no-any-return]


@inline
def _size(stream: _Input, at: int) -> int:
    return _word(stream, at + 4) + SMALLEST


@inline
def _next(stream: _Input, at: int) -> int:
    return at + _size(stream, at) + stream.gap


@inline
def _end(stream: _Input) -> int:
    return len(stream.data) + stream.gap


@inline
def _visible(stream: _Input, at: int) -> bool:
    return at + SMALLEST <= len(stream.data)


@inline
def _unsegmented(stream: _Input, at: int) -> bool:
    return _word(stream, at + 2) >> 14 == 3


@inline
def _possible(stream: _Input, at: int) -> bool:
    """The header is within the data, its version is accepted, and it is not zero fill."""
    if not _visible(stream, at):
        return False
    content = _word(stream, at) | _word(stream, at + 2) | _word(stream, at + 4) | _word(stream, at + 5)
    return stream.versions >> (_word(stream, at) >> 13) & 1 != 0 and content != 0


@inline
def _expected(stream: _Input, at: int) -> bool:
    """The count is one or two past the last count of its identity."""
    last: int = stream.seen[_word(stream, at)]
    return last != 0 and 0 < (_word(stream, at + 2) - last) & _COUNTS <= 2


@inline
def _familiar(stream: _Input, at: int) -> bool:
    return stream.seen[_word(stream, at)] >> 14 == _size(stream, at) or _expected(stream, at)


@inline
def _succeeds(stream: _Input, earlier: int, later: int) -> bool:
    step = (_word(stream, later + 2) - _word(stream, earlier + 2)) & _COUNTS
    return step == 1 and _word(stream, earlier) == _word(stream, later)


@inline
def _is_new(stream: _Input, at: int, previous: int) -> bool:
    return _word(stream, at) != _word(stream, previous) and not stream.seen[_word(stream, at)]


@inline
def _distinctive(stream: _Input, at: int) -> bool:
    """Data with many zeros often looks like a header with the identity 0, or with the smallest length."""
    return _word(stream, at) != 0 and _size(stream, at) > SMALLEST


@inline
def _remember(stream: _Input, at: int) -> None:
    stream.seen[_word(stream, at)] = _size(stream, at) << 14 | _word(stream, at + 2) & _COUNTS
    stream.seen[_PACKETS] += 1


@helper
def _convincing(stream: _Input, at: int) -> bool:
    """The header is like an earlier one, or its length leads on to the next counts of its identity."""
    if _possible(stream, at) and _familiar(stream, at):
        return True
    later, steps = at, 2
    for _ in range(4 * _HOPS):
        if not _possible(stream, later):
            break
        if _succeeds(stream, at, later):
            # Small numbers in a data field can look like one such step, but rarely with the same flags and size.
            steps -= 2 if _unsegmented(stream, later) and _size(stream, at) == _size(stream, later) > SMALLEST else 1
            if steps <= 0:
                return True
            at = later
        later = _next(stream, later)
    return False


@helper
def _leads_to(stream: _Input, at: int, goal: int) -> bool:
    """Unsegmented packets lead exactly to the goal, or many of them stay short of it."""
    for _ in range(_HOPS):
        if at >= goal or not (_possible(stream, at) and _unsegmented(stream, at)):
            return at == goal
        at = _next(stream, at)
    return at <= goal


@helper
def _end_of_fill(stream: _Input, at: int) -> int:
    """Returns the end of the run of equal bytes that begins at `at`."""
    end = at
    while end < len(stream.data) and stream.data[end] == stream.data[at]:
        end += 1
    return end


@helper
def _chains(stream: _Input, at: int, hops: int) -> bool:
    """The lengths lead through so many possible headers, or to the end of the data."""
    for _ in range(hops):
        if not _possible(stream, at):
            return at == _end(stream) or not (stream.ended or _visible(stream, at))
        at = _next(stream, at)
    return True


@helper
def _header_after_fill(stream: _Input, broken: int) -> int:
    """If the break is a run of fill, returns the header that follows it. Otherwise returns -1."""
    end = _end_of_fill(stream, broken)
    best = -1
    # The header itself may begin with bytes like the fill.
    for at in range(end + stream.gap, max(end - SMALLEST, broken + SMALLEST - 1), -1):
        if end - broken >= SMALLEST and _possible(stream, at) and _chains(stream, at, _HOPS):
            if _convincing(stream, at):
                return at
            best = max(best, at)
    return best


@helper
def _bridges(stream: _Input, candidate: int, broken: int) -> bool:
    """The chain from `candidate` gets past the break. Packets that are only carried inside a packet do not."""
    at = candidate
    while at < broken and _possible(stream, at):
        at = _next(stream, at)
    if at <= broken:
        return False
    return candidate > broken or _chains(stream, at, 4) or (_possible(stream, at) and _familiar(stream, at))


@helper
def _refutes_length(stream: _Input, candidate: int, header: int) -> bool:
    """The length at `header` leads past the end of the input. Returns whether it is false, or the packet is cut off."""
    at, hops = candidate, 0
    while _possible(stream, at) and at != header:
        at, hops = _next(stream, at), hops + 1
    starts_in_mid_packet = not stream.seen[_PACKETS] and (header == stream.gap or hops > 2 * _HOPS)
    expected = _expected(stream, candidate) or starts_in_mid_packet
    if at == _end(stream) or (at < len(stream.data) - SMALLEST and _end_of_fill(stream, at) == len(stream.data)):
        return expected or not _familiar(stream, header)
    return expected and at > len(stream.data) - SMALLEST and not stream.seen[_word(stream, header)]


@helper
def _acceptable(stream: _Input, candidate: int, broken: int) -> bool:
    if broken >= 0 and _possible(stream, broken):
        return _refutes_length(stream, candidate, broken)
    return broken < 0 or _bridges(stream, candidate, broken)


@helper
def _find_header(stream: _Input, start: int, broken: int, flow: int) -> int:
    """Returns the first header to trust from `start` on, or -1. `broken` is the break in the chain, or -1."""
    goal = start
    while _visible(stream, goal) and not (_convincing(stream, goal) and _acceptable(stream, goal, broken)):
        goal += 1
    found = _visible(stream, goal)
    if not found:
        goal = _end(stream) - (flow == _MORE)
    # Packets of new APIDs may come before the convincing one.
    for at in range(start, goal):
        settled = found or flow != _MORE or at + WINDOW < goal
        if settled and _leads_to(stream, at, goal) and _distinctive(stream, at) and _acceptable(stream, at, broken):
            return at
    return goal if found else -1


@helper
def _confirm(stream: _Input, starts: Integers, after: int) -> int:
    """Returns how many of the packets are safe from a break at `after` or later, and remembers the last of those."""
    confirmed = max(len(starts) - _HOPS, 0)
    for row in range(confirmed, len(starts)):
        later = starts[row + 1] if row + 1 < len(starts) else after
        if not _possible(stream, later):
            break
        convincing = _familiar(stream, later)
        for earlier in starts[confirmed : row + 1]:
            convincing |= _succeeds(stream, earlier, later) and _distinctive(stream, later)
        while convincing and confirmed <= row:
            _remember(stream, starts[confirmed])
            confirmed += 1
    return confirmed


@helper
def _resume(stream: _Input, start: int, broken: int, flow: int) -> tuple[int, bool]:
    """Returns the next header after a break, or -1, and whether the break is only fill after whole packets."""
    if _end_of_fill(stream, broken) == len(stream.data):
        return -1, True
    after_fill = -1 if _possible(stream, broken) else _header_after_fill(stream, broken)
    if after_fill < 0:
        return _find_header(stream, start, broken, flow), False
    # The fill may also be the end of a packet into which a false length has led.
    for at in range(start, broken):
        if _expected(stream, at) and _leads_to(stream, at, after_fill) and _bridges(stream, at, broken):
            return at, False
    return after_fill, True


@helper
def _credible(stream: _Input, at: int, resume: int) -> bool:
    """Whether to keep an unconfirmed packet before a break. Noise often looks like a segment of a new APID."""
    if 0 <= resume < _next(stream, at):
        return False
    if stream.seen[_word(stream, at)] or (_unsegmented(stream, at) and _distinctive(stream, at)):
        return True
    # New APIDs are common early in a stream, but input in another framing should give no packet at all.
    is_first_alone = not stream.seen[_PACKETS] and not _possible(stream, _next(stream, at))
    return (resume < 0 or stream.seen[_PACKETS] < _HOPS) and not is_first_alone


@entry(READ_BYTES, INTEGER, INTEGER, INTEGERS, INTEGER, INTEGER, INTEGER, INTEGERS, INTEGERS)
def split(
    data: Bytes,
    gap: int,
    versions: int,
    seen: Integers,
    at: int,
    searching: int,
    flow: int,
    starts: Integers,
    sizes: Integers,
) -> tuple[int, int, int, int, bool]:
    """Lists packets from the header at `at`, or, if `searching`, from the first header to trust after it.

    Returns where they begin (-1 if no header is found), their number, the position after them, where to go on if
    the chain breaks there (-1 if it does not), and whether a header must be searched for from there.
    """
    stream = _Input(data, gap, flow == _END, versions, seen)
    first = at = _find_header(stream, at, -1, flow) if searching else at
    if first < 0:
        return first, 0, at, -1, True
    count = 0
    while _possible(stream, at) and _next(stream, at) <= _end(stream):
        starts[count], sizes[count] = at, _size(stream, at)
        prefetch(data, at + _PACKETS_AHEAD * (sizes[count] + gap))  # right if the next packets have this size
        if count >= _HOPS:
            _remember(stream, starts[count - _HOPS])
        count += 1
        at = _next(stream, at)
    kept = _confirm(stream, starts[:count], at)
    unconfirmed = starts[kept] if kept < count else at
    cut_off = _possible(stream, at)
    broken = _visible(stream, at) and (flow == _END or not cut_off)
    # A live stream waits for the rest of a packet with a new identity, which may yet turn out to be a break.
    doubtful = cut_off and not broken and count > 0 and _is_new(stream, at, starts[count - 1])
    if doubtful or (flow == _MORE and not (broken and at + WINDOW <= len(data))):
        return first, kept, unconfirmed, -1, False
    resume, intact = _resume(stream, unconfirmed + 1, at, flow) if broken else (-1, True)
    intact |= cut_off and resume < 0
    while kept < count and (intact or _credible(stream, starts[kept], resume)):
        _remember(stream, starts[kept])
        kept += 1
    must_search = broken and not cut_off and resume < 0
    return first, kept, starts[kept] if kept < count else at, at + 1 if must_search else resume, must_search
