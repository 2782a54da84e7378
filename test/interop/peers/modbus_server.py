"""A pymodbus server: modbus_server.py tcp|rtu|ascii PORT|DEVICE [FIRST]

Units 1 and 2 each have 200 addresses in every table. Holding register n is
FIRST * unit + n, and input register n is 65535 - n. Every third coil and
every second discrete input is on.
"""

import asyncio
import sys

from pymodbus.datastore import ModbusSequentialDataBlock, ModbusServerContext, ModbusSlaveContext
from pymodbus.server.async_io import ModbusSerialServer, ModbusTcpServer
from pymodbus.transaction import ModbusAsciiFramer, ModbusRtuFramer, ModbusSocketFramer

FRAMERS = {"tcp": ModbusSocketFramer, "rtu": ModbusRtuFramer, "ascii": ModbusAsciiFramer}


def table(value_at):
    return ModbusSequentialDataBlock(0, [value_at(address) for address in range(200)])


def unit(first):
    return ModbusSlaveContext(
        hr=table(lambda n: first + n),
        ir=table(lambda n: 65535 - n),
        co=table(lambda n: n % 3 == 0),
        di=table(lambda n: n % 2 == 0),
        zero_mode=True,
    )


async def serve(framing, place, first="1000"):
    context = ModbusServerContext({n: unit(int(first) * n) for n in (1, 2)}, single=False)
    if place.isdigit():
        address = ("127.0.0.1", int(place))
        server = ModbusTcpServer(context, FRAMERS[framing], address=address, allow_reuse_address=True)
        running = asyncio.create_task(server.serve_forever())
        await server.serving
    else:
        server = ModbusSerialServer(context, FRAMERS[framing], port=place, baudrate=19200)
        await server.start()
        running = asyncio.create_task(server.serve_forever())
    print("ready", flush=True)
    await running


asyncio.run(serve(*sys.argv[1:]))
