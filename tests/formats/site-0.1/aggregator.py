"""An aggregator's script for release 0.1.0: it runs the heater, stops it, and lets go.

Usage: aggregator.py PORT. It prints what it has seen, as JSON.
"""

import asyncio
import json
import sys
from uuid import uuid4

import aiomqtt

TOPIC = "wattgram/v1/home"


async def main(port):
    login = {"username": "aggregator", "password": "dummy-password"}
    async with asyncio.timeout(120), aiomqtt.Client("127.0.0.1", port, **login) as client:
        await client.subscribe(f"{TOPIC}/response", qos=1)

        async def ask(op, **fields):
            request = {"id": uuid4().hex, "op": op, **fields}
            await client.publish(f"{TOPIC}/request", json.dumps(request), qos=1)
            async for message in client.messages:
                if (response := json.loads(message.payload))["id"] == request["id"]:
                    return response.get("result") or response["error"]
            raise ConnectionError

        async def follow(power_kw):
            target = await ask("target", power_kw=power_kw, duration_s=300)
            while (status := await ask("status"))["power_kw"] != power_kw:
                await asyncio.sleep(0.25)
            await ask("cancel", instruction=target["id"])
            return status

        status = await follow(2)
        seen = {name: status[name] for name in ("online", "devices", "reference_kw", "limit_kw")}
        seen["stopped_kw"] = (await follow(0))["power_kw"]
        seen["instructions"] = (await ask("status"))["instructions"]
        seen["flexible"] = (await ask("flexibility"))["devices"]
        seen["refusal"] = (await ask("target", power_kw=1))["code"]
        print(json.dumps(seen))


asyncio.run(main(int(sys.argv[1])))
