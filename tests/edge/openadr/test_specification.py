"""Prism stands between the VEN and our own 3.1 server, and holds both to the specification."""

import asyncio
import os
import socket
import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

import aiohttp
import pytest

from support.services import gateway_config, until
from support.vtn import Vtn3
from wattgram_edge.gateway import Gateway

pytestmark = [pytest.mark.slow, pytest.mark.waits]


@contextmanager
def prism(specification, upstream, log):
    folder = os.environ.get("WATTGRAM_PRISM", Path(__file__).parents[3] / ".venv/prism")
    if not (program := Path(folder, "node_modules/.bin/prism")).exists():
        pytest.skip("Prism is not installed: make .venv/prism")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    command = [program, "proxy", specification, upstream, "--multiprocess=false"]
    command += ["--host", "127.0.0.1", "--port", str(port)]
    with log.open("w") as out, subprocess.Popen(command, stdout=out, stderr=out) as child:
        try:
            yield f"http://127.0.0.1:{port}"
        finally:
            child.kill()


def violations(log):
    return [line for line in log.read_text().splitlines() if "violation" in line.lower()]


async def converse(folder, specification):
    log = folder / "prism.log"
    async with Vtn3(folder) as vtn:
        with prism(specification, vtn.table["url"], log) as url:
            await until(lambda: "is listening" in log.read_text())
            vtn.token_url, now = f"{url}/auth/token", int(time.time())
            asks = [{"payloadType": "USAGE"}, {"payloadType": "DEMAND"}]
            vtn.put("past", now - 7200, [(3600, 0.2)], "price", reportDescriptors=asks)
            vtn.put("peak", now + 3600, [(3600, 3)])
            vtn.put("absurd", now + 3600, [(3600, 1e6)], "setpoint")
            table = vtn.table | {"url": url, "programs": ["peak"], "targets": ["north"]}
            config = gateway_config(folder, openadr=table | {"poll_s": 5}, web={"enabled": False})
            async with Gateway(config) as home:
                await until(lambda: len(vtn.reports) == 4)
                assert [each.id for each in home.status().instructions] == ["openadr:peak"]
            assert [ven["venName"] for ven in vtn.vens] == ["town"]
            assert len(vtn.reports) == 4
            found = violations(log)

            headers = {"Authorization": f"Bearer {min(vtn.tokens)}"}
            async with aiohttp.request("GET", f"{url}/vens?skip=0&limit=51", headers=headers):
                await until(lambda: any("limit" in line for line in violations(log)))
    # No server can avoid this one: a `ven` must have two different values of objectType.
    assert all("response.body.objectType" in line for line in found) and len(found) <= 1, found


def test_every_call_and_answer_fits_the_specification(tmp_path, data):
    asyncio.run(converse(tmp_path, data / "openadr3/3.1.0/openadr3.yaml"))
