"""One TCP connection, shared by the devices at an address, since many accept only one."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable
from typing import Any

from pymodbus.client import AsyncModbusTcpClient
from pymodbus.exceptions import ModbusException

from wattgram_edge.gateway.modbus.registers import Fault, Hiccup, Register

__all__ = ["Connection"]

_ANSWER_S = 2.0
# One silent unit must not cut off the others, but a peer that has vanished closes nothing.
_DEAD_S = 4.0
# Acknowledge, busy, and a bridge whose device did not answer.
_BUSY = 5, 6, 11


class Connection:
    """Connects when it is needed. Every failure is a Fault."""

    def __init__(self, host: str, port: int) -> None:
        # It would log every failed poll. The status has the problem, and our log has it once.
        logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
        self._client = AsyncModbusTcpClient(
            host, port=port, timeout=_ANSWER_S, retries=0, reconnect_delay=0
        )
        self._address = f"{host}:{port}"
        self._turn = asyncio.Lock()
        self._heard_s = 0.0
        self.generation = 0
        """Counts connections. After a new one, a device may have restarted."""
        self.wait_s = 0.0
        """After connecting."""
        self.function_16: set[int] = set()
        """The units that take no other write."""

    async def read(self, unit: int, register: Register) -> float:
        client, holding = self._client, register.table == "holding"
        read = client.read_holding_registers if holding else client.read_input_registers
        block = register.block
        answer = await self._ask(
            register, lambda: read(block.start, count=len(block), device_id=unit)
        )
        return register.decode_block(answer.registers)

    async def write(self, unit: int, register: Register, quantity: float) -> None:
        client, address, words = self._client, register.address, register.encode(quantity)
        if len(words) == 1 and unit not in self.function_16:
            await self._ask(
                register, lambda: client.write_register(address, words[0], device_id=unit)
            )
        else:
            await self._ask(
                register, lambda: client.write_registers(address, words, device_id=unit)
            )

    def close(self) -> None:
        self._client.close()

    async def _ask(self, register: Register, send: Callable[[], Awaitable[Any]]) -> Any:
        """Return pymodbus's answer, whose class has another name in each of several releases."""
        async with self._turn:
            try:
                if not self._client.connected:
                    if not await self._client.connect():
                        raise ConnectionError
                    self.generation += 1
                    await asyncio.sleep(self.wait_s)
                    self._heard_s = time.monotonic()
                answer = await send()
            except (ModbusException, OSError):
                if time.monotonic() - self._heard_s >= _DEAD_S:
                    self.close()
                raise Hiccup(
                    f"does not answer at {self._address}. Check its supply, network and unit"
                ) from None
            self._heard_s = time.monotonic()
        if answer.isError() and answer.exception_code in _BUSY:
            raise Hiccup(f"is busy (Modbus exception {answer.exception_code})")
        if answer.isError():
            raise Fault(
                f"refuses register {register.address} (Modbus exception "
                f"{answer.exception_code}). Check the register map and the unit"
            )
        return answer
