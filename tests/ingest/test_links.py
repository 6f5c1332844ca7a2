"""Every link, over real loopback sockets."""

import queue
import socket
import struct
import sys
import threading
import time

import pytest

from mdb.ingest.links import open_link
from mdb.model.findings import MdbError
from mdb.timecodes.scales import now
from tests.support import PATIENCE, eventually


class Sink:
    def __init__(self):
        self.packets, self.times, self.skipped = queue.Queue(), [], []

    def __call__(self, batch):
        self.skipped += batch.skipped
        self.times += [] if batch.reception_times is None else batch.reception_times.tolist()
        for packet in batch:
            self.packets.put(packet)

    def take(self, count):
        return [self.packets.get(timeout=PATIENCE) for _ in range(count)]


@pytest.fixture
def sink():
    return Sink()


@pytest.fixture
def start(configure, sink):
    links = []

    def start_link(kind, deliver=sink, **options):
        config = configure({"name": "test", "class": kind, **({} if kind == "file" else {"port": 0}), **options})
        links.append(open_link(config.stream().links[0], deliver))
        links[-1].start()
        return links[-1]

    yield start_link
    for link in links:
        link.stop()


def send_datagrams(link, *datagrams):
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for datagram in datagrams:
            sender.sendto(datagram, link.address)


def test_udp_gives_a_packet_for_each_datagram(start, sink):
    before = now()
    link = start("org.yamcs.tctm.UdpTmDataLink", initialBytesToStrip=2, maxLength=8)
    send_datagrams(link, b"..one", b"..far too long", b"", b"..two")
    assert sink.take(2) == [b"one", b"two"]
    assert [skip.size for skip in sink.skipped] == [14, 0]
    assert before <= sink.times[0] <= sink.times[1] <= now()
    statistics = link.statistics()
    assert (statistics.state, statistics.packets, statistics.bytes, statistics.skipped_bytes) == ("listening", 2, 6, 14)


def test_udp_with_a_framing_splits_each_datagram(start, sink, ccsds):
    link = start("udp", framing="ccsds")
    send_datagrams(link, ccsds(1, 0) + ccsds(1, 1) + ccsds(1, 2)[:8], ccsds(1, 3))
    assert sink.take(3) == [ccsds(1, 0), ccsds(1, 1), ccsds(1, 3)]
    assert [skip.size for skip in sink.skipped] == [8]


def test_stop_delivers_what_has_arrived_and_frees_the_port(start, sink):
    link = start("udp")
    send_datagrams(link, *(bytes([number]) for number in range(100)))
    link.stop()
    assert (sink.packets.qsize(), link.statistics().state) == (100, "stopped")
    with socket.socket(type=socket.SOCK_DGRAM) as successor:
        successor.bind(link.address)
    link.start()
    send_datagrams(link, b"again")
    assert sink.take(101)[-1] == b"again"


def test_a_failing_callback_does_not_end_the_link(start, sink):
    link = start("udp", lambda batch: sink(batch) if batch[0] == b"good" else 1 / 0)
    send_datagrams(link, b"bad")
    eventually(lambda: "could not be delivered" in link.statistics().detail)
    send_datagrams(link, b"good")
    assert sink.take(1) == [b"good"]


@pytest.mark.parametrize("kind", ["udp", "tcp-server"])
def test_a_port_in_use_is_named(start, kind):
    port = start(kind).address[1]
    with pytest.raises(MdbError, match=f"link test: cannot open 127.0.0.1:{port}"):
        start(kind, port=port)


def test_tcp_server_keeps_the_halves_of_two_peers_apart(start, sink, ccsds):
    link = start("tcp-server")
    with socket.create_connection(link.address) as first, socket.create_connection(link.address) as second:
        for cut in range(1, 10):
            # The whole packet shows that the part after it has been read too.
            first.sendall(ccsds(1, 2 * cut) + ccsds(1, 2 * cut + 1)[:cut])
            assert sink.take(1) == [ccsds(1, 2 * cut)]
            second.sendall(ccsds(2, cut))
            assert sink.take(1) == [ccsds(2, cut)]
            first.sendall(ccsds(1, 2 * cut + 1)[cut:])
            assert sink.take(1) == [ccsds(1, 2 * cut + 1)]
    eventually(lambda: link.statistics().state == "listening")
    assert (link.statistics().connections, sink.skipped) == (2, [])


@pytest.mark.parametrize("reset", [False, True])
def test_tcp_server_outlives_a_peer_that_drops_in_mid_packet(start, sink, ccsds, reset):
    link = start("tcp-server")
    for count in range(2):
        with socket.create_connection(link.address) as peer:
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", reset, 0))
            peer.sendall(ccsds(1, count) + ccsds(1, 9)[:8])
            assert sink.take(1) == [ccsds(1, count)]
    eventually(lambda: link.statistics().skipped_bytes == 16)


def test_tcp_recovers_from_junk_on_an_open_connection(start, sink, ccsds):
    packets = [ccsds(1, count) for count in range(6)]
    with socket.create_connection(start("tcp-server").address) as peer:
        peer.sendall(b"".join(packets[:3]) + b"\xff\xfe\xfd" + b"".join(packets[3:]))
        assert sink.take(6) == packets
        assert [(skip.offset, skip.size) for skip in sink.skipped] == [(30, 3)]


def test_an_impossible_length_ends_the_connection(start, sink):
    link = start("tcp-server", framing="length:size=1,adjust=1,strip=1,max=9")
    with socket.create_connection(link.address, PATIENCE) as peer:
        peer.sendall(b"\x02ok\xffno")
        assert (sink.take(1), peer.recv(1)) == ([b"ok"], b"")
    eventually(lambda: "above the limit of 9" in link.statistics().detail)


def test_tcp_client_waits_for_its_peer_and_reconnects(start, sink, ccsds):
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(PATIENCE)
        link = start(
            "org.yamcs.tctm.TcpTmDataLink", host="127.0.0.1", port=server.getsockname()[1], maxReconnectDelay=20
        )
        eventually(lambda: "cannot connect" in link.statistics().detail)
        server.listen()
        for count in (0, 3, 6):
            with server.accept()[0] as peer:
                peer.sendall(ccsds(1, count) + ccsds(1, count + 1)[:3])
                assert sink.take(1) == [ccsds(1, count)]
                peer.sendall(ccsds(1, count + 1)[3:] + ccsds(1, count + 2)[:7])
                assert sink.take(1) == [ccsds(1, count + 1)]
        link.stop()
    assert [skip.size for skip in sink.skipped] == [7, 7, 7]


def test_tcp_client_backs_off_from_a_peer_that_sends_nothing(start):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(PATIENCE)
        began = time.monotonic()
        link = start("tcp-client", host="127.0.0.1", port=server.getsockname()[1])
        for _ in range(4):
            server.accept()[0].close()
        assert time.monotonic() - began >= 0.1 + 0.2 + 0.4
        link.stop()


def test_a_file_link_reads_once(start, sink, ccsds, tmp_path):
    with pytest.raises(MdbError, match=r"pass\.bin: No such file"):
        start("file", path="pass.bin")
    (tmp_path / "pass.bin").write_bytes(ccsds(1, 0) + ccsds(1, 1))
    link = start("file", path="pass.bin")
    assert sink.take(2) == [ccsds(1, 0), ccsds(1, 1)]
    eventually(lambda: link.statistics().state == "finished")


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux counts them")
def test_datagrams_that_find_the_buffer_full_are_counted(start):
    busy, free = threading.Event(), threading.Event()
    link = start("udp", lambda _: (busy.set(), free.wait(PATIENCE)), rcvBufSize=4096)
    send_datagrams(link, b"first")
    assert busy.wait(PATIENCE)
    send_datagrams(link, *[b"more"] * 200)
    free.set()
    eventually(lambda: link.statistics().packets + link.statistics().dropped_datagrams == 201)
    assert link.statistics().dropped_datagrams
