"""A VTN of each version, on loopback, with the same few controls.

`put` adds or changes an event, `cancel` cancels it, and `opt(id)` is the VEN's last word on it.
While `down` is set, every request fails. `usage` has (start, kW) for each step reported.
"""

import secrets
import ssl
import time
import warnings
from datetime import UTC, datetime, timedelta

from aiohttp import web
from openleadr import OpenADRServer, objects
from openleadr.messaging import parse_message, validate_xml_schema
from openleadr.utils import certificate_fingerprint

SECRET = "a-secret-that-no-log-may-show"


def iso(unix_s):
    return datetime.fromtimestamp(unix_s, UTC).isoformat()


class _Server:
    """With an `authority` it speaks TLS, and the VEN's files are made in `folder`."""

    path = ""
    asks_for_certificate = False

    def __init__(self, folder, authority=None):
        self.down = False
        self.requests = 0
        self.usage = []
        self.table = {"version": self.version, "ven_name": "town", "poll_s": 0.1}
        self._tls = None
        if authority:
            self._tls = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=authority.file)
            self._tls.load_cert_chain(*authority.issue("vtn"))
            self.table["ca_file"] = str(authority.file)
            if self.asks_for_certificate:
                self._tls.verify_mode = ssl.CERT_REQUIRED
                certificate, key = authority.issue("ven")
                self.table |= {"certificate_file": str(certificate), "key_file": str(key)}

    async def __aenter__(self):
        @web.middleware
        async def front(request, handler):
            self.requests += 1
            return web.Response(status=503) if self.down else await self._handle(request, handler)

        self.app.middlewares.append(front)
        self._runner = web.AppRunner(self.app)
        await self._runner.setup()
        await web.TCPSite(self._runner, "127.0.0.1", 0, ssl_context=self._tls).start()
        port = self._runner.addresses[0][1]
        self.table["url"] = f"http{'s' if self._tls else ''}://127.0.0.1:{port}{self.path}"
        return self

    async def __aexit__(self, *_):
        await self._runner.cleanup()


class Vtn2(_Server):
    """openleadr's server. `heard` has each message, and `invalid` those that break the schemas."""

    version, path, asks_for_certificate = "2.0b", "/OpenADR2/Simple/2.0b", True
    SIGNALS = {
        "level": ("SIMPLE", "level"),
        "price": ("ELECTRICITY_PRICE", "price"),
        "setpoint": ("LOAD_DISPATCH", "setpoint"),
        "change": ("LOAD_DISPATCH", "delta"),
        "unknown": ("BID_LOAD", "setpoint"),
    }

    def __init__(self, folder, authority=None):
        super().__init__(folder, authority)
        self.heard, self.invalid, self.next_messages = [], [], []
        self.registered, self.welcomes, self.loses_next_news = False, True, False
        self.fingerprint = None
        if authority:
            # openleadr's server wants signed messages wherever it speaks TLS.
            self.table["sign"] = True
            self.fingerprint = certificate_fingerprint((folder / "ven.pem").read_text())
        with warnings.catch_warnings(action="ignore"):
            self.server = OpenADRServer("vtn", ven_lookup=self._look_up)
        self.server.add_handler("on_create_party_registration", self._register)
        self.server.add_handler("on_register_report", self._want_report)
        self.app = self.server.app
        self._events = self.server.events.setdefault("ven-42", [])

    def _register(self, payload):
        self.registered = self.welcomes and payload["ven_name"] == "town"
        return self.registered and ("ven-42", "registration-1")

    def _look_up(self, ven_id):
        known = {"registration_id": "registration-1", "fingerprint": self.fingerprint}
        return known if self.registered and ven_id == "ven-42" else None

    def _want_report(
        self,
        ven_id,
        resource_id,
        measurement,
        unit,
        scale,
        min_sampling_interval,
        max_sampling_interval,
    ):
        if (measurement, unit, scale) == ("RealPower", "W", "k"):
            return self._take_usage, min_sampling_interval
        return None

    def _take_usage(self, values):
        self.usage += [(time.timestamp(), kw) for time, kw in values]

    async def _handle(self, request, handler):
        body = await request.read()
        try:
            validate_xml_schema(body)
        except SyntaxError as error:
            self.invalid.append((error, body))
        self.heard.append(parse_message(body))
        if self.heard[-1][0] == "oadrPoll" and self.next_messages:
            return web.Response(text=self.next_messages.pop(0), content_type="application/xml")
        answer = await handler(request)
        if self.loses_next_news and "oadrDistributeEvent" in (answer.text or ""):
            self.loses_next_news = False
            return web.Response(status=502)
        return answer

    def said(self, name):
        return [fields for each, fields in self.heard if each == name]

    def answers(self, id):
        responses = [r for each in self.said("oadrCreatedEvent") for r in each["event_responses"]]
        return [each for each in responses if each["event_id"] == id]

    def opt(self, id):
        """Nothing for opting in, the reason for opting out, and None before either."""
        for last in self.answers(id)[-1:]:
            return "" if last["opt_type"] == "optIn" else last["response_description"]
        return None

    def put(self, id, start_s, steps, signal="level", priority=0, spread_s=0):
        """`steps` has each interval's seconds and value."""
        old = [each for each in self._events if each.event_descriptor.event_id == id]
        number = old[0].event_descriptor.modification_number + 1 if old else 0
        start = at = datetime.fromtimestamp(start_s, UTC)
        intervals = []
        for seconds, value in steps:
            intervals.append(objects.Interval(at, timedelta(seconds=seconds), value))
            at += timedelta(seconds=seconds)
        unit = None
        if signal in ("setpoint", "change"):
            attributes = objects.PowerAttributes(60, 240, True)
            unit = objects.Measurement("powerReal", "RealPower", "W", (), "k", attributes)
        tolerance = {"startafter": timedelta(seconds=spread_s)} if spread_s else None
        event = objects.Event(
            event_descriptor=objects.EventDescriptor(
                id, number, "oadr://peak", "far", datetime.now(UTC), priority=priority
            ),
            active_period=objects.ActivePeriod(start, at - start, tolerance),
            event_signals=[
                objects.EventSignal(intervals, *self.SIGNALS[signal], "s", measurement=unit)
            ],
            targets=[{"ven_id": "ven-42"}],
        )
        self._events[:] = [*(each for each in self._events if each not in old), event]
        self.server.events_updated["ven-42"] = True

    def cancel(self, id):
        self.server.cancel_event("ven-42", id)


class Vtn3(_Server):
    """Our own, as none is packaged: OAuth, targets, pages of 50, events and reports."""

    version, path = "3.1", "/openadr3/3.1.0"
    SIGNALS = {
        "level": ("SIMPLE", None),
        "price": ("PRICE", "KWH"),
        "setpoint": ("DISPATCH_SETPOINT", "KW"),
        "change": ("DISPATCH_SETPOINT_RELATIVE", "KW"),
        "limit": ("IMPORT_CAPACITY_LIMIT", "KW"),
        "unknown": ("GHG", None),
    }

    def __init__(self, folder, authority=None):
        super().__init__(folder, authority)
        (folder / "vtn.secret").write_text(SECRET + "\n")
        self.table |= {"client_id": "client-7", "client_secret_file": str(folder / "vtn.secret")}
        self.events, self.reports, self.vens, self.tokens = {}, [], [], set()
        self.program, self.token_url, self.ahead_s = {"programName": "Peak"}, None, 0
        self.app = web.Application()
        self.app.router.add_route("*", self.path + "/{what:.*}", self._answer)

    async def _handle(self, request, handler):
        answer = await handler(request)
        stamp = time.strftime("%a, %d %b %Y %H:%M:%S GMT", time.gmtime(time.time() + self.ahead_s))
        answer.headers["Date"] = stamp
        return answer

    async def _answer(self, request):
        what, query = request.match_info["what"], request.query
        if what == "auth/server":
            url = self.token_url or f"{self.table['url']}/auth/token"
            return web.json_response({"tokenURL": url})
        if what == "auth/token":
            form = await request.post()
            if (form["client_id"], form["client_secret"]) != ("client-7", SECRET):
                return web.json_response({"error": "invalid_client"}, status=400)
            self.tokens.add(token := secrets.token_hex(8))
            return web.json_response({"access_token": token, "token_type": "Bearer"})
        if request.headers.get("Authorization", "").removeprefix("Bearer ") not in self.tokens:
            return web.Response(status=401)
        if what == "programs/peak":
            return web.json_response(self.program | self._metadata("peak", "PROGRAM"))
        if request.method == "POST":
            made = await request.json() | self._metadata(secrets.token_hex(4), what[:-1].upper())
            self._store(what, made := {**made, "clientID": "client-7"})
            return web.json_response(made, status=201)
        found = {
            "vens": self.vens,
            "reports": [r for r in self.reports if r["eventID"] == query.get("eventID")],
            "events": [e for e in self.events.values() if self._shows(e, query.get("targets"))],
        }[what]
        return web.json_response(found[int(query["skip"]) :][: min(50, int(query["limit"]))])

    def _metadata(self, id, kind):
        now = iso(time.time())
        return {"id": id, "objectType": kind, "createdDateTime": now, "modificationDateTime": now}

    def _shows(self, event, target):
        granted = [each for ven in self.vens for each in ven.get("targets", ())]
        if target is None:
            return not event.get("targets")
        return target in granted and target in event.get("targets", ())

    def _store(self, what, made):
        (self.vens if what == "vens" else self.reports).append(made)
        for interval in made["resources"][0]["intervals"] if what == "reports" else ():
            payloads = {each["type"]: each["values"][0] for each in interval["payloads"]}
            if "DEMAND" in payloads and payloads["DATA_QUALITY"] != "MISSING":
                start = datetime.fromisoformat(interval["intervalPeriod"]["start"])
                self.usage.append((start.timestamp(), payloads["DEMAND"]))

    def opt(self, id):
        names = [each["reportName"] for each in self.reports if each["eventID"] == id]
        for last in [name for name in names if name.startswith("opted")][-1:]:
            return last.removeprefix("opted in").removeprefix("opted out: ")
        return None

    def put(self, id, start_s, steps, signal="level", priority=None, spread_s=0, **more):
        kind, units = self.SIGNALS[signal]
        self.events[id] = {
            **self._metadata(id, "EVENT"),
            "programID": "peak",
            "priority": priority,
            "payloadDescriptors": [
                {"objectType": "EVENT_PAYLOAD_DESCRIPTOR", "payloadType": kind, "units": units}
            ],
            "reportDescriptors": [{"payloadType": "OPERATING_STATE"}],
            "intervalPeriod": {"start": iso(start_s), "randomizeStart": f"PT{spread_s}S"},
            "intervals": [
                {
                    "id": number,
                    "intervalPeriod": {"duration": f"PT{seconds}S"},
                    "payloads": [{"type": kind, "values": [value]}],
                }
                for number, (seconds, value) in enumerate(steps)
            ],
            **more,
        }

    def cancel(self, id):
        del self.events[id]

    def ask_for_usage(self, every_s):
        """An event that only asks for reports, on intervals that its period implies."""
        period = {"start": iso(time.time() // every_s * every_s), "duration": f"PT{every_s}S"}
        asks = [{"payloadType": "DEMAND", "repeat": -1}]
        self.put("telemetry", 0, [], intervalPeriod=period, reportDescriptors=asks)
