"""A real server on loopback, with JPSS packets: python -m benchmarks.service [SECONDS]

One subscriber's rate is measured beside the in-process rates of Yamcs and space_packet_parser. Then 50 subscribers
are served for SECONDS, and the run fails if a packet is lost or memory grows.
"""

import asyncio
import contextlib
import gc
import itertools
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import grpc
import numpy as np
import psutil

from benchmarks import peers
from benchmarks.ratios import Ratio, unless_absent
from benchmarks.workloads import JPSS
from mdb.client import AsyncClient, Client, Update, time_of
from mdb.timecodes.scales import Instant, now
from mdb.v1 import telemetry_pb2 as pb
from mdb.v1.telemetry_pb2_grpc import TelemetryServiceStub

PARAMETERS = 27
CALLS_A_SECOND, PACKETS_A_CALL, STEADY_SUBSCRIBERS = 20, 50, 48
MOST_GROWTH = 1.05
DIRECT = ("grpc.enable_http_proxy", 0)


@contextlib.contextmanager
def server(*words: object) -> Iterator[tuple[str, psutil.Process]]:
    options = ["-d", JPSS.dictionary, "--root", JPSS.root, "--listen", "127.0.0.1:0", "--log-level", "error", *words]
    with subprocess.Popen(
        [sys.executable, "-m", "mdb", "serve", *map(str, options)], stdout=subprocess.PIPE
    ) as process:
        try:
            yield process.stdout.readline().split()[-1].decode(), psutil.Process(process.pid)
        finally:
            process.terminate()


def cpu_seconds(process: psutil.Process) -> float:
    return sum(process.cpu_times()[:2])


def read_tables(update: Update) -> int:
    return sum(len(table) * (table.num_columns - 4) for table in update.tables.values())


def read_messages(update: Update) -> int:
    """As a client in any language does: protobuf parses everything, and each value's name and number are read."""
    return len([(value.name, value.eng.int_value) for value in update.batch.values])


def read_readings(update: Update) -> int:
    return len(update.values)


def subscriber_rate(read: Callable[[Update], int], passes: int) -> tuple[float, float]:
    """Values a second by the clock, and by the CPU time of the publisher, the server and the subscriber together."""
    request = pb.PublishRequest(packets=JPSS.packets)
    with (
        server() as (address, process),
        Client(address) as client,
        client.subscribe(arrow=read is read_tables) as updates,
        grpc.insecure_channel(address, [DIRECT]) as channel,
    ):
        publish = TelemetryServiceStub(channel).Publish.future

        def run(count: int) -> None:
            """The publisher stays two passes ahead, so that the queue never runs dry and never overflows."""
            calls, received = [], 0
            while received < count * JPSS.values:
                while len(calls) < min(count, received // JPSS.values + 3):
                    calls.append(publish(request))
                update = next(updates)
                if update.missed:
                    sys.exit(f"the subscriber missed {update.missed} values")
                received += read(update)

        run(2)
        rates = []
        for _ in range(3):
            start, used = time.perf_counter(), time.process_time() + cpu_seconds(process)
            run(passes)
            seconds = time.perf_counter() - start, time.process_time() + cpu_seconds(process) - used
            rates.append([passes * JPSS.values / each for each in seconds])
    return tuple(np.max(rates, axis=0))


def rates(scratch: Path) -> None:
    gc.freeze()  # the decoder is loaded here only to check the peers, and should not slow anyone's collections
    for measure, read, passes, yardstick, peer, target in [
        ("Arrow subscriber", read_tables, 200, "Yamcs", peers.yamcs, 1),
        ("plain subscriber, protobuf messages", read_messages, 10, "space_packet_parser", peers.space_packet_parser, 2),
        ("plain subscriber, Reading objects", read_readings, 10, "space_packet_parser", peers.space_packet_parser, 2),
    ]:
        with unless_absent(measure):
            theirs, (ours, by_cpu) = peer(JPSS, scratch), subscriber_rate(read, passes)
            print(Ratio(measure, ours, yardstick, theirs, target))
            print(f"  {by_cpu / 1e6:.3g} M values for each second of CPU time in both processes")


class Load:
    """A packet's generation time is the moment at which it was published, so each subscriber can tell its delay."""

    def __init__(self, address: str, seconds: int) -> None:
        self.address, self.seconds, self.packets = address, seconds, seconds * CALLS_A_SECOND * PACKETS_A_CALL
        self.published: list[int] = []
        self.delays: list[int] = []
        self.reconnections = self.replayed = 0

    async def publish(self, client: AsyncClient) -> None:
        source, start = itertools.cycle(JPSS.packets), time.monotonic()
        for call in range(self.seconds * CALLS_A_SECOND):
            await asyncio.sleep(start + call / CALLS_A_SECOND - time.monotonic())
            packets, moment = list(itertools.islice(source, PACKETS_A_CALL)), now()
            self.published.append(moment)
            await client.publish(packets, generation_times=[Instant(moment + n) for n in range(PACKETS_A_CALL)])

    async def follow(self, updates, parameters: int) -> None:
        """The first value of each call must be in its place, so nothing is lost, doubled or out of order."""
        received, each = 0, parameters * PACKETS_A_CALL
        while received < parameters * self.packets:
            update, arrival = await anext(updates), now()
            values = update.batch.values
            for index in range(-received % each, len(values), each):
                sent = self.published[(received + index) // each]
                if update.missed or time_of(values[index].generation_time) != sent:
                    sys.exit("a steady subscriber lost values")
                self.delays.append(arrival - sent)
            received += len(values)

    async def reconnect(self) -> None:
        while True:
            async with AsyncClient(self.address) as client, await client.subscribe(cached_first=True) as updates:
                await anext(updates)
            self.reconnections += 1
            await asyncio.sleep(0.02)

    async def replay(self, client: AsyncClient) -> None:
        """The first two seconds, again and again."""
        await asyncio.sleep(2)
        async with await client.replay(loop=True, stop=Instant(now())) as updates:
            async for update in updates:
                self.replayed += len(update.batch.values)

    async def reload(self, client: AsyncClient) -> None:
        await asyncio.sleep(self.seconds / 2)
        edited = JPSS.dictionary.read_bytes().replace(b'shortDescription="', b'shortDescription="Edited. ', 1)
        answer = await client.reload({"jpss.xml": edited})
        assert answer.database.content_hash != answer.previous_content_hash

    async def memory(self, process: psutil.Process) -> list[int]:
        return [await asyncio.sleep(self.seconds / 40, process.memory_info().rss) for _ in range(40)]

    async def run(self, process: psutil.Process) -> list[int]:
        """Each subscriber has its own connection. Four take every parameter, and the others three each."""
        async with contextlib.AsyncExitStack() as stack:
            client = await stack.enter_async_context(AsyncClient(self.address))
            names, work = 2 * [each.name for each in await client.parameters()], []
            for number in range(STEADY_SUBSCRIBERS):
                chosen = names[:PARAMETERS] if number < 4 else names[number % PARAMETERS :][:3]
                own = await stack.enter_async_context(AsyncClient(self.address))
                work.append(self.follow(await own.subscribe(chosen, timeout=10 * self.seconds + 60), len(chosen)))
            endless = [asyncio.create_task(each) for each in (self.reconnect(), self.replay(client))]
            memory, *_ = await asyncio.gather(self.memory(process), self.publish(client), self.reload(client), *work)
            for task in endless:
                task.cancel()
                with contextlib.suppress(asyncio.CancelledError):
                    await task
            if (await client.archive()).packets != self.packets:
                sys.exit("the archive lost packets")
        return memory


def load(scratch: Path, seconds: int) -> None:
    (scratch / "load.yaml").write_text(f"service: {{limits: {{queueBytes: {16 * 2**20}}}}}")
    with (
        server("--config", scratch / "load.yaml", "--archive", scratch / "archive") as (address, process),
        grpc.insecure_channel(address, [DIRECT, ("grpc.http2.bdp_probe", 0)]) as channel,
    ):
        stalled = TelemetryServiceStub(channel).SubscribeValues(pb.SubscribeValuesRequest(), timeout=10 * seconds + 60)
        next(stalled)
        run, used = Load(address, seconds), cpu_seconds(process)
        memory = asyncio.run(run.run(process))
        used, received, missed = cpu_seconds(process) - used, 0, 0
        while received + missed < PARAMETERS * run.packets:
            message = next(stalled)
            received, missed = received + len(message.batch.values), missed + message.missed_values
    if received + missed != PARAMETERS * run.packets:
        sys.exit("the stalled subscriber was told a wrong number")
    p50, p99 = np.percentile(run.delays, [50, 99]) / 1e6
    early, late = (statistics.median(quarter) / 2**20 for quarter in (memory[10:20], memory[30:]))
    print(f"{run.packets:,} packets in {seconds} s, all archived and all at {STEADY_SUBSCRIBERS} steady subscribers")
    print(f"beside {run.reconnections:,} reconnections, a reload, and a replay of {run.replayed:,} values")
    print(f"the stalled subscriber got {received:,} values, and was told of the other {missed:,}")
    print(
        f"from publish to delivery: p50 {p50:.1f} ms, p99 {p99:.1f} ms; the server used {used / seconds:.0%} of a core"
    )
    print(f"server memory: {early:.0f} MiB in the second quarter, {late:.0f} MiB in the last")
    if late > MOST_GROWTH * early:
        sys.exit("memory is not flat")


def main(seconds: int = 60) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        rates(Path(scratch))
        with unless_absent("50 subscribers"):
            load(Path(scratch), seconds)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
