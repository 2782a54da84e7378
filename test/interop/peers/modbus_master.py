"""A pymodbus client: modbus_master.py PORT. It reads without a pause, and fails at the first wrong answer.

Holding register n of unit 1 must be 1000 + n. It prints a line after each hundred reads.
"""

import itertools
import sys

from pymodbus.client import ModbusTcpClient

client = ModbusTcpClient("127.0.0.1", port=int(sys.argv[1]), timeout=20, retries=0)
assert client.connect()
assert client.read_holding_registers(199, 2, slave=1).exception_code == 2
assert client.write_register(0, 5, slave=1).exception_code == 1
for count in itertools.count(1):
    first = count % 150
    assert client.read_holding_registers(first, 3, slave=1).registers == [1000 + first + n for n in range(3)]
    if count % 100 == 0:
        print(f"read {count}", flush=True)
