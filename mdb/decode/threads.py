"""Runs jobs on several threads, and gives their results in order."""

import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

ResultT = TypeVar("ResultT")


def run_in_order(
    jobs: Iterator[Callable[[], ResultT]], threads: int, take_in_threads: bool, before_turn: Callable[[], None]
) -> Iterator[ResultT]:
    """Yields the result of each job. A job is taken only when the one `threads + 1` before it has ended.

    With `take_in_threads`, each thread takes its own job from the iterator, in turn. That must never wait for long,
    since an interrupt reaches only the calling thread. Before it waits for its turn, a thread calls `before_turn`.
    """
    running = deque[Future[list[ResultT]]]()

    def take_and_run(my_turn: threading.Event, next_turn: threading.Event) -> list[ResultT]:
        try:
            try:
                before_turn()
            finally:
                my_turn.wait()
            job = next(jobs, None)
        finally:
            next_turn.set()
        return [] if job is None else [job()]

    with ThreadPoolExecutor(threads, "mdb-decode") as pool:
        turn = threading.Event()
        turn.set()
        while True:
            if len(running) > threads:
                results = running.popleft().result()
                if not results:
                    return
                yield results.pop()
            if take_in_threads:
                running.append(pool.submit(take_and_run, turn, turn := threading.Event()))
            else:
                job = next(jobs, None)
                running.append(pool.submit(lambda job: [] if job is None else [job()], job))
