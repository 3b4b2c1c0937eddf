"""A battery and a site meter on a real pymodbus server, with a watchdog as inverters have."""

import struct
import time

from pymodbus.constants import ExcCodes
from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from support.mosquitto import free_port

SETPOINT, POWER, CHARGE, TIMEOUT, HEARTBEAT, REMOTE, METER, HERTZ = 0, 2, 4, 5, 6, 7, 8, 9

TABLES = """
[[modbus]]
kind = "battery"
name = "garage"
host = "127.0.0.1"
port = {port}
poll_s = 0.1
power_kw = 5
capacity_kwh = 10
min_on_s = 0
min_off_s = 0
setpoint = {{ address = 0, type = "int32", word_order = "little", sign = -1 }}
power = {{ address = 2, type = "float32", table = "input", scale = 1000 }}
charge = {{ address = 4, scale = 0.1 }}
watchdog = {{ timeout_s = {timeout_s}, timeout.address = 5, heartbeat.address = 6 }}
on_connect = [{{ address = 7, value = 1 }}]
on_exit = [{{ address = 7, value = 0 }}]

[[modbus]]
kind = "meter"
name = "grid"
host = "127.0.0.1"
port = {port}
poll_s = 0.1
power = {{ address = 8, type = "int16", scale = 10 }}
"""


class Inverter:
    """Its set point is in watts of discharge, low word first. Its power is in kW of charge."""

    def __init__(self, charge_pct):
        self.port = free_port()
        self.charge_pct = charge_pct
        self.house_w = 0
        self.hz = 60.0
        self.words = [0] * 10
        self.refused = set()
        self.busy = 0
        """How many of the next reads of its charge it puts off."""
        self.functions = set()
        self._fed_s = 0.0

    @property
    def setpoint_w(self):
        return -struct.unpack("<i", struct.pack("<2H", *self.words[:2]))[0]

    @property
    def power_w(self):
        timed_out = 0 < self.words[TIMEOUT] < time.monotonic() - self._fed_s
        return self.setpoint_w if self.words[REMOTE] and not timed_out else 0

    async def __aenter__(self):
        block = SimData(0, count=10, values=0, datatype=DataType.REGISTERS)
        device = SimDevice(1, simdata=[block], action=self._access)
        self._server = ModbusTcpServer(device, address=("127.0.0.1", self.port))
        await self._server.serve_forever(background=True)
        return self

    async def __aexit__(self, *_):
        await self._server.shutdown()

    async def _access(self, function, first, address, count, registers, written):
        if address in self.refused:
            return ExcCodes.ILLEGAL_ADDRESS
        if address == CHARGE and self.busy:
            self.busy -= 1
            return ExcCodes.DEVICE_BUSY
        words = self.words
        if written:
            self.functions.add(function)
            if address == HEARTBEAT and written[0] != words[HEARTBEAT]:
                self._fed_s = time.monotonic()
            words[address : address + len(written)] = written
        words[POWER : POWER + 2] = struct.unpack(">2H", struct.pack(">f", self.power_w / 1000))
        words[CHARGE] = round(self.charge_pct * 10)
        words[METER] = (self.house_w + self.power_w) // 10 & 0xFFFF
        words[HERTZ] = round(self.hz * 100)
        registers[:10] = words
        return None
