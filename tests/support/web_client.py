"""A plain HTTP client for a gateway's pages."""

import json
from base64 import b64encode

import aiohttp

from wattgram_edge.trust.keys import write_secret

PASSWORD = "a long password"
OPERATOR = "Basic " + b64encode(f"anyone:{PASSWORD}".encode()).decode()


def device(number):
    return f"page/devices/{number:016x}"


async def call(url, body=None, method=None, auth=None, **headers):
    method = method or ("GET" if body is None else "POST")
    headers |= {"Authorization": auth} if auth else {}
    async with (
        aiohttp.ClientSession() as session,
        session.request(method, url, json=body, headers=headers) as answer,
    ):
        return answer.status, await answer.text()


async def make_link(gateway, number):
    url = f"{gateway.dashboard}{device(number)}/link"
    return json.loads((await call(url, {"page": gateway.dashboard}, auth=OPERATOR))[1])["url"]


def guarded(folder):
    write_secret(folder / "word", PASSWORD)
    return {"password_file": folder / "word"}
