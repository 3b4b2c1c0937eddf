"""A gateway or a coordinator as a VEN, against a server of each version."""

import asyncio
import functools
import json
import logging
import sys
import time
from contextlib import asynccontextmanager

import pytest
from openleadr.messaging import create_message

from support.certificates import Authority
from support.mosquitto import Mosquitto
from support.services import Heater, gateway_config, until, write_config
from support.vtn import SECRET, Vtn2, Vtn3
from wattgram_edge.coordinator import Coordinator, CoordinatorConfig
from wattgram_edge.field.doctor import machine
from wattgram_edge.gateway import Gateway
from wattgram_protocols.mqtt.operations import request_from
from wattgram_protocols.mqtt.requests import CancelRequest, LimitRequest
from wattgram_tools.cli import main

HOUR = 3600
both = pytest.mark.parametrize("kind", [Vtn2, Vtn3], ids=["2.0b", "3.1"])


def in_a_loop(test):
    @functools.wraps(test)
    def run(**arguments):
        asyncio.run(test(**arguments))

    return run


def gateway(folder, vtn, **more):
    history = {"step_s": 1}
    table = vtn.table | more
    return Gateway(gateway_config(folder, openadr=table, history=history, web={"enabled": False}))


@asynccontextmanager
async def joined(folder, kind, **more):
    async with kind(folder) as vtn, gateway(folder, vtn, **more) as home:
        yield vtn, home
        assert not getattr(vtn, "invalid", None)


def held(service, since_s):
    """Each instruction's operation, start, end and amount."""
    return [
        (
            each.op,
            round(each.start.timestamp() - since_s),
            round(each.expires.timestamp() - since_s),
            each.power_kw or each.change_kw or each.share,
        )
        for each in service.status().instructions
    ]


def ids(service):
    return [each.id for each in service.status().instructions]


def complaints(service):
    return " | ".join(each for each in service.status().problems if each.startswith("OpenADR"))


async def polls(vtn, count=6):
    """Let the VEN go round a few more times."""
    target = vtn.requests + count
    await until(lambda: vtn.requests >= target)


def soon():
    return int(time.time()) + HOUR


@both
@in_a_loop
async def test_an_event_is_taken_changed_and_cancelled(tmp_path, kind):
    start = soon()
    async with joined(tmp_path, kind) as (vtn, home):
        await home.perform(LimitRequest(id="own", power_kw=9, duration_s=HOUR))
        vtn.put("peak", start, [(HOUR, 3)])
        await until(lambda: vtn.opt("peak") == "")
        assert held(home, start)[1:] == [("shed", 0, HOUR, 1)]

        vtn.put("peak", start + 600, [(2 * HOUR, 1)])
        await until(lambda: held(home, start)[1:] == [("shed", 600, 600 + 2 * HOUR, 0.5)])
        assert ids(home) == ["own", "openadr:peak"], "a changed event is still one event"

        vtn.cancel("peak")
        await until(lambda: ids(home) == ["own"])
        await polls(vtn)
        assert (vtn.opt("peak"), complaints(home)) == ("", "")


@both
@in_a_loop
async def test_an_event_in_force_is_made_longer_without_a_break(tmp_path, kind):
    start = int(time.time()) - 600
    async with joined(tmp_path, kind) as (vtn, home):
        vtn.put("peak", start, [(HOUR, 3)])
        ((_, came, _, _),) = await until(lambda: held(home, start))
        assert came >= 600, "the time before it came is not claimed"
        vtn.put("peak", start, [(2 * HOUR, 3)])
        await until(lambda: held(home, start) == [("shed", came, 2 * HOUR, 1)])
        assert ids(home) == ["openadr:peak"]


@both
@in_a_loop
async def test_a_higher_priority_interrupts_and_its_cancellation_restores(tmp_path, kind):
    start = soon()
    async with joined(tmp_path, kind, largest_kw=20) as (vtn, home):
        vtn.put("low", start, [(3 * HOUR, 2)], priority=5)
        await until(lambda: held(home, start))
        vtn.put("high", start + HOUR, [(HOUR, 4.5)], "setpoint", priority=1)
        split = [
            ("shed", 0, HOUR, 0.75),
            ("target", HOUR, 2 * HOUR, 4.5),
            ("shed", 2 * HOUR, 3 * HOUR, 0.75),
        ]
        await until(lambda: held(home, start) == split and vtn.opt("high") == "")
        vtn.cancel("high")
        await until(lambda: held(home, start) == [("shed", 0, 3 * HOUR, 0.75)])
        assert (vtn.opt("low"), complaints(home)) == ("", "")


@both
@in_a_loop
async def test_prices_and_changes_of_power_become_instructions(tmp_path, kind):
    start = (int(time.time()) // 86_400 + 1) * 86_400
    async with joined(tmp_path, kind, largest_kw=20, positive_change="more") as (vtn, home):
        heater = Heater(1)
        await home.enrol(heater.id, heater.key, "cellar")
        async with heater.talking_to(home.address):
            await until(lambda: home.status().devices)
            vtn.put("tariff", start, [(HOUR, 0.1), (2 * HOUR, 0.35)], "price")
            vtn.put("move", start + 60, [(HOUR, 3), (HOUR, -2)], "change")
            await until(lambda: len(ids(home)) == 3)
        prices, ramp, shed = sorted(home._core.ledger.whole(), key=lambda each: each.start)
    assert (prices.per_mwh, prices.step_s) == ([100, 350, 350], HOUR)
    assert (ramp.op, ramp.change_kw, shed.op, shed.reduce_kw) == ("ramp", 3, "shed", 2)


@both
@in_a_loop
async def test_a_restart_with_the_vtn_away_repeats_nothing_and_loses_nothing(tmp_path, kind):
    start = soon()
    async with kind(tmp_path) as vtn:
        async with gateway(tmp_path, vtn) as home:
            vtn.put("peak", start, [(HOUR, 3)], spread_s=1800)
            await until(lambda: vtn.opt("peak") == "")
            before = home.status().instructions
            vtn.down = True
            await until(lambda: "503" in complaints(home))
        assert before[0].expires.timestamp() - before[0].start.timestamp() == HOUR
        assert abs(before[0].start.timestamp() - start) <= 1800

        async with gateway(tmp_path, vtn) as home:
            await until(lambda: "503" in complaints(home))
            assert home.status().instructions == before
            vtn.put("missed", start + 5 * HOUR, [(HOUR, 1)])
            vtn.down = False
            await until(lambda: vtn.opt("missed") == "")
            assert home.status().instructions[:-1] == before
            await until(lambda: not complaints(home))
        if kind is Vtn2:
            assert len(vtn.said("oadrCreatePartyRegistration")) == 1
        else:
            assert len(vtn.reports) == 2


@both
@in_a_loop
async def test_an_operator_who_cancels_an_event_opts_out_of_all_of_it(tmp_path, kind):
    start = soon()
    async with kind(tmp_path) as vtn:
        async with gateway(tmp_path, vtn) as home:
            vtn.put("peak", start, [(HOUR, 1), (HOUR, 3)])
            await until(lambda: vtn.opt("peak") == "")
            await home.perform(CancelRequest(id="no", instruction="openadr:peak"))
            await until(lambda: vtn.opt("peak") == "it was cancelled or changed here")
            assert not ids(home)
        vtn.put("peak", start, [(3 * HOUR, 3)])
        async with gateway(tmp_path, vtn) as home:
            await polls(vtn, 12)
            assert not ids(home)
            assert "opted out of the event 'peak': it was cancelled or changed here" in complaints(
                home
            )


@in_a_loop
async def test_an_operators_change_stands_and_opts_out(tmp_path):
    start = soon()
    async with joined(tmp_path, Vtn3) as (vtn, home):
        vtn.put("peak", start, [(HOUR, 3)])
        await until(lambda: ids(home))
        change = {"id": "less", "op": "change", "instruction": "openadr:peak"}
        await home.perform(request_from({**change, "set": {"share": 0.25}}))
        await until(lambda: vtn.opt("peak"))
        assert held(home, start) == [("shed", 0, HOUR, 0.25)]


@in_a_loop
async def test_an_event_that_the_service_refuses_leaves_a_lower_one_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("wattgram_edge.openadr.ven._FIRST_RETRY_S", 0.2)
    start = soon()
    async with joined(tmp_path, Vtn3, largest_kw=20) as (vtn, home):
        vtn.put("low", start, [(HOUR, 1)], priority=2)
        await until(lambda: ids(home))
        vtn.put("high", start, [(HOUR, -2)], "change", priority=1)
        await until(lambda: "no devices have been heard" in (vtn.opt("high") or ""))
        assert ids(home) == ["openadr:low"]
        heater = Heater(1)
        await home.enrol(heater.id, heater.key, "cellar")
        async with heater.talking_to(home.address):
            await until(lambda: vtn.opt("high") == "")
        assert ids(home) == ["openadr:high"]


@in_a_loop
async def test_saved_events_are_placed_as_time_passes_with_the_vtn_away(tmp_path, monkeypatch):
    """The wall clock leaps, as on a Pi that learns the time after it has booted."""
    start, wall = (int(time.time()) // 86_400 + 4) * 86_400, time.time
    async with Vtn3(tmp_path) as vtn:
        vtn.put("limit", start, [(HOUR, 7)], "limit")
        vtn.put("peak", start - 600, [(HOUR, 3)])
        async with gateway(tmp_path, vtn) as home:
            await until(lambda: vtn.opt("limit") == "")
            assert ids(home) == ["openadr:peak"]
        vtn.down = True
        async with gateway(tmp_path, vtn) as home:
            await until(lambda: complaints(home))
            ahead_s = start + 60 - wall()
            monkeypatch.setattr(time, "time", lambda: wall() + ahead_s)
            await until(lambda: home.status().limit_kw == 7 and len(ids(home)) == 2)
            assert "shed" in [op for op, *_ in held(home, start)]
            assert "opted out" not in complaints(home)


@both
@in_a_loop
async def test_absurd_events_are_opted_out_with_a_reason_and_the_rest_are_followed(tmp_path, kind):
    start = soon()
    absurd = {
        "watts": ([(HOUR, 4500)], "setpoint", "beyond largest_kw"),
        "week": ([(7 * 24 * HOUR, 3)], "level", "longer than longest_h"),
        "flicker": ([(5, 3), (5, 0)] * 5, "level", "more often than once a minute"),
        "ambiguous": ([(HOUR, 5)], "change", "set positive_change"),
        "dear": ([(HOUR, 1e9)], "price", "per_mwh"),
        "strange": ([(HOUR, 1)], "unknown", "that can be followed"),
    }
    async with joined(tmp_path, kind, largest_kw=20) as (vtn, home):
        for id, (steps, signal, _) in absurd.items():
            vtn.put(id, start, steps, signal, priority=1)
        vtn.put("sound", start, [(HOUR, 3)], priority=2)
        await until(lambda: all(vtn.opt(id) is not None for id in (*absurd, "sound")))
        for id, (*_, reason) in absurd.items():
            assert reason in vtn.opt(id)
        assert ids(home) == ["openadr:sound"]
        assert "the event 'watts': 4500 kW is beyond largest_kw" in complaints(home)


@both
@in_a_loop
async def test_usage_is_a_total_and_an_outage_leaves_no_hole_and_no_repeat(tmp_path, kind):
    async with joined(tmp_path, kind) as (vtn, home):
        heaters = Heater(1), Heater(2)
        for number, heater in enumerate(heaters):
            await home.enrol(heater.id, heater.key, f"flat-{number}")
        await home.perform(LimitRequest(id="own", power_kw=10, duration_s=HOUR))
        if kind is Vtn3:
            vtn.ask_for_usage(every_s=1)
        async with heaters[0].talking_to(home.address), heaters[1].talking_to(home.address):
            await until(lambda: [kw for _, kw in vtn.usage][-1:] == [9])
            first, vtn.down = len(vtn.usage) - 1, True
            await asyncio.sleep(2.5)
            vtn.down = False
            await until(lambda: len(vtn.usage) > first + 3)
    (since, _), *_ = steps = vtn.usage[first:]
    assert steps == [(since + n, 9) for n in range(len(steps))]
    assert "flat" not in str(vtn.heard if kind is Vtn2 else vtn.reports)


@both
@in_a_loop
async def test_tls_is_verified_and_no_secret_is_logged(tmp_path, kind, caplog):
    caplog.set_level(logging.DEBUG, "wattgram_edge")
    stranger = Authority(tmp_path, "stranger")
    async with kind(tmp_path, Authority(tmp_path, "utility")) as vtn:
        vtn.put("peak", soon(), [(HOUR, 3)])
        async with gateway(tmp_path, vtn, ca_file=stranger.file) as home:
            await until(lambda: "certificate is refused" in complaints(home))
        assert not vtn.requests

        (tmp_path / "wrong").write_text("wrong-" + SECRET)
        wrong, advice = {"client_secret_file": tmp_path / "wrong"}, "client_secret_file"
        if kind is Vtn2:
            certificate, key = stranger.issue("impostor")
            wrong, advice = {"certificate_file": certificate, "key_file": key}, "certificate_file"
        async with gateway(tmp_path, vtn, **wrong) as home:
            said = await until(lambda: complaints(home))
            assert advice in said and not ids(home)

        async with gateway(tmp_path, vtn) as home:
            await until(lambda: vtn.opt("peak") == "")
    kept = caplog.text + said + (tmp_path / "home.db").read_text("latin-1")
    assert not any(secret in kept for secret in (SECRET, *getattr(vtn, "tokens", ())))


@pytest.mark.slow
@pytest.mark.waits
@both
@in_a_loop
async def test_a_standby_is_silent_and_takes_over_without_acting_again(tmp_path, kind):
    def coordinator(instance):
        fields = {"name": "town", "database": tmp_path / f"{instance}.db", "instance": instance}
        fields |= {"broker": {"url": broker.url}, "web": {"enabled": False}}
        return Coordinator(CoordinatorConfig(**fields, openadr=vtn.table))

    start = soon()
    with Mosquitto() as broker:
        async with kind(tmp_path) as vtn:
            vtn.put("peak", start, [(HOUR, 3)], spread_s=1800)
            vtn.put("left", start + 5 * HOUR, [(HOUR, 3)])
            first = await coordinator("first").__aenter__()
            await until(lambda: len(ids(first)) == 2)
            async with coordinator("second") as second:
                await until(lambda: ids(second) == ids(first))
                await first.perform(CancelRequest(id="no", instruction="openadr:left"))
                await until(lambda: vtn.opt("left") and ids(second) == ["openadr:peak"])
                before = held(first, start)
                await first.__aexit__()
                requests = vtn.requests
                await asyncio.sleep(2)
                assert vtn.requests == requests

                vtn.put("next", start + 9 * HOUR, [(HOUR, 1)])
                await until(lambda: vtn.opt("next") == "")
                assert ids(second) == ["openadr:peak", "openadr:next"]
                assert held(second, start)[:1] == before
                assert vtn.opt("left") == "it was cancelled or changed here"
            if kind is Vtn3:
                names = [(each["eventID"], each["reportName"]) for each in vtn.reports]
                assert len(set(names)) == len(names)


@in_a_loop
async def test_2_asks_again_when_the_news_is_lost_or_the_vtn_forgets_it(tmp_path):
    async with joined(tmp_path, Vtn2) as (vtn, home):
        await until(lambda: vtn.said("oadrPoll"))
        vtn.loses_next_news = True
        vtn.put("peak", soon(), [(HOUR, 3)])
        await until(lambda: vtn.opt("peak") == "")

        vtn.registered = vtn.welcomes = False
        await until(lambda: "does not register 'town'" in complaints(home))
        assert ids(home) == ["openadr:peak"]
        vtn.welcomes = True
        await until(lambda: vtn.registered and not complaints(home))


@in_a_loop
async def test_2_obeys_requests_about_reports_and_registration(tmp_path):
    async def tell(name, answer, **fields):
        count = len(vtn.said(answer))
        vtn.next_messages.append(create_message(name, request_id="r", ven_id="ven-42", **fields))
        return (await until(lambda: vtn.said(answer)[count:]))[0]

    def request(id, r_id):
        payloads = [{"r_id": r_id, "reading_type": "Summed"}]
        specifier = {"report_specifier_id": "usage", "specifier_payloads": payloads}
        specifier |= {"granularity": "PT15M", "report_back_duration": "PT1H"}
        return [{"report_request_id": id, "report_specifier": specifier}]

    async with joined(tmp_path, Vtn2) as (vtn, home):
        vtn.put("peak", soon(), [(HOUR, 3)])
        await until(lambda: ids(home))
        wanted = request("more", "energy")
        made = await tell("oadrCreateReport", "oadrCreatedReport", report_requests=wanted)
        assert {"report_request_id": "more"} in made["pending_reports"]
        wanted = request("private", "flat-1")
        made = await tell("oadrCreateReport", "oadrCreatedReport", report_requests=wanted)
        assert made["response"]["response_code"] == 454
        assert "'flat-1' is not offered" in complaints(home)
        which = {"report_request_id": "more", "report_to_follow": False}
        left = await tell("oadrCancelReport", "oadrCanceledReport", **which)
        assert len(left["pending_reports"]) == 1

        vtn.welcomes = False
        which = {"registration_id": "registration-1"}
        await tell("oadrCancelPartyRegistration", "oadrCanceledPartyRegistration", **which)
        await until(lambda: not ids(home))


@in_a_loop
async def test_2_keeps_a_later_modification_and_survives_what_is_not_a_message(tmp_path):
    start = soon()
    async with joined(tmp_path, Vtn2) as (vtn, home):
        vtn.put("peak", start, [(HOUR, 1)])
        (old,) = vtn.server.events["ven-42"]
        vtn.put("peak", start, [(HOUR, 3)])
        await until(lambda: vtn.opt("peak") == "")
        fields = {"request_id": "r", "vtn_id": "vtn", "events": [old]}
        vtn.next_messages.append(create_message("oadrDistributeEvent", **fields))
        await until(lambda: vtn.answers("peak")[-1]["response_code"] == 450)

        entity = '<!DOCTYPE a [<!ENTITY b "c">]><a><oadrSignedObject><oadrDistributeEvent/>'
        for text in ("<html>Log in</html>", "{}", entity + "</oadrSignedObject></a>", "x" * 3**14):
            vtn.next_messages.append(text)
            await until(lambda: complaints(home))
            assert held(home, start) == [("shed", 0, HOUR, 1)]
            await until(lambda: not complaints(home))


@in_a_loop
async def test_3_reads_every_page_and_granted_target_and_renews_its_token(tmp_path):
    # A limit that spanned midnight would become two instructions.
    start = soon() // 600 * 600
    async with Vtn3(tmp_path) as vtn:
        vtn.vens.append({"venName": "town", "targets": ["north"]})
        vtn.program["payloadDescriptors"] = [
            {"payloadType": "IMPORT_CAPACITY_LIMIT", "units": "KW"}
        ]
        quiet = {"payloadDescriptors": None, "reportDescriptors": None}
        for n in range(60):
            vtn.put(f"limit-{n}", start + 600 * n, [(600, 5 + n)], "limit", **quiet)
        vtn.put("ours", start, [(HOUR, 3)], targets=["north"])
        vtn.put("theirs", start + HOUR, [(HOUR, 3)], targets=["south"])
        async with gateway(tmp_path, vtn) as home:
            await until(lambda: vtn.opt("ours") == "")
            assert home.status().instruction_count == 61
            assert home._core._prompt_writes > 980, "they share their writes"
            vtn.tokens.clear()
            vtn.cancel("ours")
            await until(lambda: home.status().instruction_count == 60)
            assert not complaints(home)


@in_a_loop
async def test_3_keeps_its_secret_from_another_server_and_distrusts_a_wrong_clock(tmp_path):
    (tmp_path / "other").mkdir()
    async with Vtn3(tmp_path) as vtn, Vtn3(tmp_path / "other") as other:
        vtn.put("peak", soon(), [(HOUR, 3)])
        vtn.token_url = other.table["url"] + "/auth/token"
        async with gateway(tmp_path, vtn) as home:
            await until(lambda: "set token_url" in complaints(home))
            assert not other.requests
        other.tokens, vtn.ahead_s = vtn.tokens, HOUR
        async with gateway(tmp_path, vtn, token_url=vtn.token_url) as home:
            await until(lambda: "the clock here is 60 minutes behind" in complaints(home))
            assert not ids(home)
            vtn.ahead_s = 0
            await until(lambda: ids(home))


@in_a_loop
async def test_3_does_not_repeat_a_report_whose_sending_a_crash_forgot(tmp_path):
    start = int(time.time()) - 2 * HOUR
    asks = [{"payloadType": "USAGE"}, {"payloadType": "READING", "units": "VOLTS"}]
    async with Vtn3(tmp_path) as vtn:
        vtn.put("past", start, [(HOUR, 0.2)], "price", reportDescriptors=asks)
        for run in ("first", "second"):
            async with gateway(tmp_path / run, vtn) as home:
                await polls(vtn, 15)
                assert "cannot report 'READING' in 'VOLTS'" in complaints(home)
    (report,) = vtn.reports
    _, quality = report["resources"][0]["intervals"][0]["payloads"]
    assert quality == {"type": "DATA_QUALITY", "values": ["MISSING"]}


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"url": "http://vtn.invalid/"}, "use https://"),
        ({"url": "https://me:hunter2@vtn.invalid/"}, "leave any login"),
        ({"version": "3.0"}, "'2.0b' or '3.1'"),
        ({"client_id": "a"}, "only for version 3.1"),
        ({"version": 3.1, "client_id": "a", "client_secret_file": "lost"}, "client secret file"),
        ({"certificate_file": "lost.pem"}, "lost.pem"),
        ({"levels": [25, 50, 100]}, "levels"),
        ({}, 'pip install ".[openadr]"'),
    ],
)
def test_a_wrong_table_or_a_missing_extra_stops_the_start(
    tmp_path, capsys, monkeypatch, change, cause
):
    for name in [name for name in sys.modules if name.startswith("wattgram_edge.openadr.v2.")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "lxml", None)
    table = {"version": "2.0b", "url": "https://127.0.0.1/", "ven_name": "town"} | change
    lines = "".join(f"{key} = {json.dumps(value)}\n" for key, value in table.items())
    file = write_config(tmp_path, None, "home", f'listen = "127.0.0.1:0"\n[openadr]\n{lines}')
    assert main(["gateway", "run", str(file)]) == 1
    said = capsys.readouterr().err
    assert cause in said and "hunter2" not in said


def test_the_doctor_finds_a_secret_that_others_can_read(tmp_path):
    table = Vtn3(tmp_path).table | {"url": "https://127.0.0.1/"}
    (tmp_path / "vtn.secret").chmod(0o644)
    config = gateway_config(tmp_path, openadr=table)
    (finding,) = machine.keys(config, tmp_path / "home.toml")
    assert "chmod 600" in finding.text and "vtn.secret" in finding.text
