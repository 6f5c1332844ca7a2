"""Follows Kestrel's battery and the alarms at once, with asyncio, until the pass has an alarm that is over.

mdb serve --config examples/mdb.yaml --archive /tmp/kestrel &
python examples/client.py [HOST:PORT] &
mdb publish examples/pass.bin --rate 50
"""

import asyncio
import sys

from mdb.client import AsyncClient, AsyncStream, ServiceError, Update


async def print_values(updates: AsyncStream[Update], unit: str) -> None:
    async for update in updates:
        if update.missed:
            print(f"fell behind, and missed {update.missed} values")
        for reading in update.values:
            print(reading.generation_time, reading.name, reading.eng, unit, reading.monitoring, flush=True)


async def main(address: str = "127.0.0.1:50051") -> None:
    async with AsyncClient(address) as client:
        voltage = await client.parameter("battery_voltage")
        async with await client.subscribe([voltage.name]) as updates, await client.subscribe_alarms() as alarms:
            print("subscribed", flush=True)
            printing = asyncio.create_task(print_values(updates, voltage.type.units))
            async for update in alarms:
                for event in update.events:
                    print("alarm", event.alarm.id, event.kind, event.alarm.severity, flush=True)
                if any(event.kind == "RETURNED_TO_NORMAL" for event in update.events):
                    break
        await printing
        for container, table in (await client.history([voltage.name])).items():
            print(f"{container}: {table.num_rows} archived rows, down to {min(table[voltage.name].to_pylist())}")


if __name__ == "__main__":
    try:
        asyncio.run(main(*sys.argv[1:]))
    except ServiceError as error:
        sys.exit(f"{error.code.name}: {error}")
