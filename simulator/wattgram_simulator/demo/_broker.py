"""The embedded broker, in a child process that listens on loopback only.

The broker has no way to stop but to exit. iotcore's own launcher would share our terminal, and so
take our Ctrl-C and print a traceback.
"""

import asyncio
import os
import socket
import subprocess
import sys
import threading
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from iotcore import IotCoreBroker

from wattgram_protocols.errors import InputError

_HOST = "127.0.0.1"
_USUAL_PORT = 1883
_START_S = 30


@asynccontextmanager
async def embedded_broker(preferred: int = _USUAL_PORT) -> AsyncIterator[str]:
    """Yield the broker's URL: on the preferred port if that is free, else on any."""
    for wanted in (preferred, 0, 0):
        port = _free_port(wanted)
        if port is None:
            continue
        with subprocess.Popen(
            [sys.executable, "-P", __file__, str(port)],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        ) as process:
            try:
                if await _comes_up(process, port):
                    yield f"mqtt://{_HOST}:{port}"
                    return
            finally:
                process.kill()
    raise InputError("the embedded broker did not start: run Mosquitto, and name it with --broker")


def _free_port(wanted: int) -> int | None:
    # On some systems a loopback bind succeeds beside a server that has every interface.
    if wanted and _is_listening(wanted):
        return None
    with suppress(OSError), socket.create_server((_HOST, wanted)) as probe:
        return int(probe.getsockname()[1])
    return None


def _is_listening(port: int) -> bool:
    with suppress(OSError), socket.create_connection((_HOST, port), timeout=0.2):
        return True
    return False


async def _comes_up(process: subprocess.Popen[bytes], port: int) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(_START_S):
            while process.poll() is None:
                listening = _is_listening(port)
                await asyncio.sleep(0.2 if listening else 0.05)
                # A child that lost the port to another program has had time to exit.
                if listening and process.poll() is None:
                    return True
    return False


def _exit_with_parent() -> None:
    os.read(0, 1)
    os._exit(0)


if __name__ == "__main__":
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    _broker = IotCoreBroker(listen=_HOST, port=int(sys.argv[1]))
    _broker.check_ports()
    _broker.run_forever()
