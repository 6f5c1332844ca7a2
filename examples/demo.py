"""A pass of Kestrel, an invented CubeSat, through a real mdb server: python examples/demo.py"""

import contextlib
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from mdb.client import Client

EXAMPLES = Path(__file__).resolve().parent
MDB = [sys.executable, "-m", "mdb"]


def heading(text: str) -> None:
    print(f"\n== {text}", flush=True)


def mdb(*words: object) -> None:
    print("$ mdb", *(word.name if isinstance(word, Path) else word for word in words), flush=True)
    subprocess.run([*MDB, *map(str, words)], check=True)


@contextlib.contextmanager
def server(dictionary: Path, archive: Path) -> Iterator[str]:
    """Gives the address of a server on a free port."""
    options = ["--config", EXAMPLES / "mdb.yaml", "-d", dictionary, "--archive", archive, "--listen", "127.0.0.1:0"]
    print("$ mdb serve", *(word.name if isinstance(word, Path) else word for word in options), flush=True)
    command = [*MDB, "serve", *map(str, options), "--log-level", "warning", "--log-format", "text"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            ready = process.stdout.readline()
            if not ready:
                sys.exit("the server did not start")
            print(ready, end="")
            yield ready.split()[-1]
        finally:
            process.terminate()
    if process.returncode:
        sys.exit(f"the server stopped with exit code {process.returncode}")


def receive_the_pass(client: Client, address: str) -> None:
    with client.subscribe(["battery_voltage"], timeout=300) as updates:
        mdb("publish", EXAMPLES / "pass.bin", "--server", address)
        sent = len(client.packets(containers="Power"))
        readings = []
        while len(readings) < sent:
            readings += next(updates).values
    print(f"A subscriber received {len(readings)} values of {readings[0].name}. Those where its state changed:")
    state = None
    for reading in readings:
        if reading.monitoring != state:
            state = reading.monitoring
            print(f"  {reading.generation_time}  raw {reading.raw}  {reading.eng:.3f} V  {state}")


def show_alarms(client: Client, address: str) -> None:
    mdb("alarms", "--server", address)
    for alarm in client.alarms():
        client.acknowledge_alarm(alarm.id, "the transmitter was on in eclipse")
    print("Once a client has acknowledged it, its history is:")
    for event in client.alarm_history():
        print(f"  {event.kind:18}  {event.alarm.current.eng:.3f} V  {event.message}".rstrip())


def show_history(client: Client) -> None:
    print(f"It holds {client.archive().packets} packets. The battery's voltage, in five intervals:")
    for sample in client.samples("battery_voltage", 5, start="2026-03-14T09:30:00Z", stop="2026-03-14T09:40:00Z"):
        print(f"  {sample.start}  from {sample.minimum:.2f} to {sample.maximum:.2f} V, mean {sample.mean:.2f}")
    (table,) = client.history("Event/event").values()
    print(f"The events, from an Arrow table: {', '.join(table['/Kestrel/Event/event'].to_pylist())}")
    span = {"start": "2026-03-14T09:32:56Z", "stop": "2026-03-14T09:33:04Z"}
    print("The transmitter comes on, replayed at ten times real time:")
    with client.replay(["battery_power"], speed=10, **span) as updates:
        for reading in (reading for update in updates for reading in update.values):
            print(f"  {reading.generation_time}  {reading.eng:6.2f} W", flush=True)


def show_command(client: Client) -> None:
    arguments = {"set_point": 12, "duration": 600}
    data = client.encode_command("SET_HEATER", arguments)
    print(f"SET_HEATER {arguments} is {len(data)} bytes, starting {data[:8].hex(' ')}")
    command = client.decode_command(data)
    print(f"and those bytes decode as {command.name} {command.arguments}")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        xtce = Path(folder, "kestrel.xml")
        heading("AIT YAML to XTCE")
        mdb("convert", "-d", EXAMPLES / "dictionary", "--system", "Kestrel", "--to", "xtce", "-o", xtce)
        heading("The service, on that XTCE")
        with server(xtce, Path(folder, "archive")) as address, Client(address) as client:
            info = client.database()
            print(f"It serves {info.parameters} parameters and {info.commands} commands; hash {info.content_hash[:12]}")
            heading("A pass")
            receive_the_pass(client, address)
            heading("Alarms")
            show_alarms(client, address)
            heading("The archive")
            show_history(client)
            heading("A command")
            show_command(client)
        heading("The server has stopped")


if __name__ == "__main__":
    main()
