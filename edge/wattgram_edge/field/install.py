"""Takes a blank board through flash, set-up, enrolment, self-test and a test packet."""

import json
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from wattgram_edge.field.admin import call
from wattgram_edge.field.building import Job
from wattgram_edge.field.console import BoardConsole, refusal
from wattgram_edge.field.enrol import Plan, enrol
from wattgram_edge.field.first_packet import await_packet
from wattgram_edge.field.flash import Flasher
from wattgram_edge.field.ports import NoPort, open_port
from wattgram_protocols.errors import InputError

__all__ = ["Installer"]

# Long enough for the first readings, and for the mains to be measured.
_SELFTEST_S = 15
_UNPLUG_S = 600
# For a heater to answer a module's start-up, or to take up a command.
_HEATER_S = 60
_NOT_ON_A_SONOFF = ("meter", "link", "country")


@dataclass(frozen=True)
class Installer:
    """`prompt` puts a question, hides the typing if told to, and returns the answer.

    With `bench`, it stops after enrolment, since the board has no mains and perhaps no link.
    """

    gateway: str
    site_key: Path
    say: Callable[[str], None]
    prompt: Callable[[str, bool], str]
    port: str | None = None
    micropython: Path | None = None
    drive: Path | None = None
    ssid: str | None = None
    password: str = field(default="", repr=False)
    bench: bool = False

    def install_all(self, jobs: Sequence[Job]) -> None:
        """Pass over the names that are enrolled, so that a second run takes up from the first."""
        if self.ssid is None and not all(job.is_wired for job in jobs):
            raise InputError("name the Wi-Fi network with --ssid, or give each row an address")
        enrolled = {name.casefold() for name in self._enrolled().values()}
        left = [job for job in jobs if job.name.casefold() not in enrolled]
        self.say(f"{len(jobs) - len(left)} of {len(jobs)} boards are enrolled already.")
        undone = []
        for job in left:
            while self._yes(f"\nPlug in the {job.board} for {job.name}. Install it"):
                try:
                    self.install(job)
                    break
                except InputError as error:
                    self.say(f"Failed: {error}")
            else:
                undone.append(job.name)
        if undone:
            raise InputError(f"not finished: {', '.join(undone)}")
        self.say(f"All {len(jobs)} boards are enrolled.")

    def install(self, job: Job) -> None:
        # First, since a gateway that cannot be reached would stop the work half-way.
        enrolled = self._enrolled()
        if not job.is_isolated and not self._yes(
            "A Sonoff on the mains can make this laptop live. Are all wires out of its terminals"
        ):
            raise InputError("disconnect the mains, power it from the adapter, and run this again")
        others = {
            id: name for id, name in enrolled.items() if name.casefold() != job.name.casefold()
        }
        spared = others if job.name else {}
        Flasher(job.board, self.port, self.say, self.micropython, self.drive, spared).run()
        with BoardConsole(self.port) as console:
            board_id = console.ask_json("status")["id"]
            taken = {name.casefold() for id, name in enrolled.items() if id != board_id}
            self._set_up(console, job, taken)
            name, device = console.ask_json("status")["name"], console.device
        tests_here = job.is_isolated and not self.bench
        plan = Plan(self.port, self.gateway, self.site_key, name)
        enrol(plan if tests_here else replace(plan, wait_s=0), self.say)
        if not job.is_isolated:
            self._see_unplugged(device)
        later = f"`wattgram boards test {json.dumps(name, ensure_ascii=False)}`"
        if tests_here:
            self._self_test(_HEATER_S if job.is_module else _SELFTEST_S)
        elif self.bench or not self._yes(
            "Take the adapter's wires off, close the case, and have it wired. Is its mains on"
        ):
            self.say(f"Once it has the mains, test it with {later}.")
            return
        try:
            if job.is_module:
                self._test_command()
            else:
                await_packet(self._ask, board_id, self.say)
        except InputError as error:
            raise InputError(f"{error}. It is enrolled: test it again with {later}") from None
        self.say(f"{name} is installed.")

    def _ask(self, op: str, **fields: Any) -> dict[str, Any]:
        return call(self.gateway, self.site_key, op, **fields)

    def _enrolled(self) -> dict[str, str]:
        return {board["id"]: board["name"] for board in self._ask("list")["boards"]}

    def _yes(self, question: str) -> bool:
        words = {"yes": True, "y": True, "no": False, "n": False}
        while (typed := self.prompt(f"{question} (yes/no)? ", False).strip().lower()) not in words:
            self.say("Type yes or no.")
        return words[typed]

    def _set_up(self, console: BoardConsole, job: Job, taken: set[str]) -> None:
        """Run the board's own dialogue, and put to the person only what is not known yet."""
        given = dict(job.settings)
        if job.is_wired:
            given["link"] = "rs485"
        elif self.ssid is not None:
            given |= {"link": "wifi", "ssid": self.ssid, "password": self.password}
        if given:
            console.ask_json("load " + json.dumps(given, ensure_ascii=False))
        settings = console.ask_json("get")["settings"]
        known = {*(settings if job.settings else given)}
        known.update(() if job.is_isolated else _NOT_ON_A_SONOFF)
        known.update(("link",) if job.is_module else ())
        answer = console.ask("setup")
        while console.asking:
            remarks, _, question = answer.rpartition("\n")
            subject = question.split()[0]
            if subject in known or subject == "Save":
                answer = console.ask("yes" if subject == "Save" else "")
                continue
            if remarks:
                self.say(remarks)
            typed = self.prompt(question, subject == "password")
            while subject == "name" and (typed.strip(' "') or settings["name"]).casefold() in {
                "",
                *taken,
            }:
                self.say(
                    "It needs a name that no other board has. To replace one, see docs/upkeep.md."
                )
                typed = self.prompt(question, False)
            answer = console.ask(typed)
        if not answer.endswith("Saved."):
            raise InputError(f"the set-up was not saved: {refusal(answer) or answer}")

    def _self_test(self, patience_s: float) -> None:
        while True:
            deadline = time.monotonic() + patience_s
            with BoardConsole(self.port) as console:
                while not (result := console.ask_json("selftest"))["passed"]:
                    if time.monotonic() > deadline:
                        break
                    time.sleep(1)
            for check in result["checks"]:
                self.say(f"{'ok' if check['ok'] else 'FAIL':5}{check['part']:13}{check['detail']}")
            if result["passed"]:
                return
            if not self._yes("Mend that, with the circuit dead, then switch it on. Test again"):
                raise InputError("the board is enrolled, but has failed its self-test")

    def _test_command(self) -> None:
        """A module switches nothing, so the test is whether its heater takes up a command."""
        deadline = time.monotonic() + _HEATER_S
        with BoardConsole(self.port) as console:
            console.ask_json("pause 2 min")
            try:
                while time.monotonic() < deadline:
                    time.sleep(1)
                    status = console.ask_json("status")
                    if status["obeyed"] and status["command"] != "run as normal":
                        self.say(f"The heater was told to {status['command']}, and has obeyed.")
                        return
            finally:
                console.ask_json("resume")
        raise InputError("the heater takes up no command: allow utility control on its panel")

    def _see_unplugged(self, device: str) -> None:
        """Nobody is told to connect the mains while the laptop still sees the adapter."""
        self.say("Now unplug the serial adapter from this laptop.")
        deadline = time.monotonic() + _UNPLUG_S
        while time.monotonic() < deadline:
            try:
                open_port(device).close()
            except NoPort:
                return
            except InputError:
                pass  # It is there, and busy.
            time.sleep(0.5)
        raise InputError(f"{device} is still plugged in. Unplug it before the mains is connected")
