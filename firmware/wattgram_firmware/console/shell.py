"""Reads commands and answers them, at most one in each turn of the loop.

The commands themselves are in modules that are borrowed for as long as an answer takes.
No refusal quotes what was typed, and a line is echoed only while it is known to hold no secret.
"""

import json

from wattgram_firmware.clock import now_ms, since_ms
from wattgram_firmware.console.terminal import Terminal
from wattgram_firmware.lending import borrow
from wattgram_protocols.link.compat import const

# As a constant, this lets MicroPython's compiler leave out the block below.
TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Generator, Iterable, Iterator
    from typing import Any

    from wattgram_firmware.ports import Running
    from wattgram_firmware.settings.table import Values

    # The fields for JSON, and the lines for people.
    Answer = tuple[dict[str, Any], Iterable[str]]
    # Yields a prompt and whether its answer is secret, and is sent the answer.
    Dialog = Generator[tuple[str, bool], str, None]

_COMMANDS = (
    " status get set load setup selftest events boost pause resume board reboot factory-reset help "
)

_EDIT = "wattgram_firmware.console.edit"

# A command and a name fit in this much of a line.
_HEAD = const(40)
# Before a restart the answer gets time to leave, though not for ever if nobody reads it.
_LINGER_MS = const(200)
_LONGEST_LINGER_MS = const(2000)


class Console:
    """Call `poll` often. The streams are as `Terminal` takes them, and default to the standard."""

    def __init__(self, app: "Running", reader: "Any" = None, writer: "Any" = None) -> None:
        self.app = app
        self.terminal = Terminal(self._shown, reader, writer)
        self._names = " %s " % " ".join(row.name for row in app.settings.rows)
        self._dialog: Dialog | None = None
        self._secret = self.restarting = False
        self._line_ms = 0

    def poll(self) -> None:
        terminal = self.terminal
        line = terminal.poll()
        if self.restarting:
            if since_ms(self._line_ms) > (_LONGEST_LINGER_MS if terminal.unsent else _LINGER_MS):
                self.restarting = False
                self.app.hardware.restart()
        elif line is not None:
            self._line_ms = now_ms()
            self._answer(line.strip())

    def _shown(self, line: bytearray) -> bool:
        """Whether the last byte may be echoed: only while the line can hold no secret."""
        if self._dialog:
            return not self._secret
        # The zero byte, which cannot be typed, marks the word that is not finished.
        words = (bytes(line[:_HEAD]).lower() + b"\0").split()
        word, known = words[0], _COMMANDS
        if word == b"set" and len(words) > 1:
            words.pop(0)
            word, known = words[0], self._names
        if len(words) == 1:
            return len(line) <= _HEAD and b" " + word[:-1] in known.encode()
        if word in (b"password", b"next_password", b"key", b"load"):
            return len(line) <= _HEAD and words[1] == b"\0"
        return b" " + word + b" " in known.encode()

    def _answer(self, line: str) -> None:
        terminal = self.terminal
        as_json = (" " + line[-7:]).lower().endswith(" --json")
        if as_json:
            line = line[:-6].strip()
        # A script's command must never be taken as the answer to a question left open.
        dialog, self._dialog = None if as_json else self._dialog, None
        command, rest = split(line)
        as_json = as_json or (command == "load" and not dialog)
        fields: dict[str, Any] = {}
        lines: Iterable[str] = ()
        prompt = "wattgram> "
        error = "It failed: see `events`."
        try:
            if terminal.too_long:
                terminal.too_long = False
                raise ValueError("That line is too long.")
            if dialog and line.lower() == "cancel":
                dialog, lines = None, ["Cancelled."]
            elif dialog:
                prompt, self._secret = dialog.send(line)
            elif command in ("setup", "factory-reset") and not (rest or as_json):
                dialog = borrow(
                    "wattgram_firmware.console.setup"
                    if command == "setup"
                    else "wattgram_firmware.console.actions"
                ).dialog(self)
                prompt, self._secret = next(dialog)
            elif line or as_json:
                fields, lines = self._run(command, rest)
            self._dialog = dialog
            error = ""
        except StopIteration:
            error = ""
        except ValueError as refusal:
            error = str(refusal)
        finally:
            # Any other exception goes on to the journal, but the user is answered all the same.
            if error:
                fields, lines = {"error": error}, ["error: " + error]
            fields["ok"] = not error
            terminal.answer(
                _json(fields.items(), "}\n") if as_json else (text + "\n" for text in lines), prompt
            )

    def _run(self, command: str, rest: str) -> "Answer":
        if " %s " % command not in _COMMANDS:
            raise ValueError("No such command: try `help`.")
        bare = ("status", "selftest", "events", "resume", "reboot")
        if rest and command in bare or command == "setup":
            raise ValueError("%s takes no argument." % command)
        settings = self.app.settings
        answer: Any
        if command == "status":
            answer = borrow("wattgram_firmware.console.status").status(self.app)
        elif command in ("selftest", "events"):
            answer = getattr(borrow("wattgram_firmware.console.checks"), command)(self.app)
        elif command == "get":
            answer = borrow(_EDIT).listing(
                settings, [rest.lower()] if rest else self._names.split()
            )
        elif command in ("set", "load"):
            # The module is borrowed twice, so that it is out of the heap during the save.
            names = self.change(self._changes(command, rest))
            answer = borrow(_EDIT).listing(settings, names)
        else:
            answer = borrow("wattgram_firmware.console.actions").run(self, command, rest)
        fields, lines = answer
        return fields, lines

    def _changes(self, command: str, rest: str) -> "Values":
        """A method of its own, because the caller's stack would keep the module in the heap."""
        changes: Values = borrow(_EDIT).changes(self.app.settings, command, rest)
        return changes

    def change(self, changes: "Values") -> "list[str]":
        """Save and apply them, and return the names of the settings to show."""
        names = sorted(changes)
        self.app.settings.change(changes)
        self.app.apply()
        self.app.journal.add("set", " ".join(names))
        return names + ["low", "high"] if names == ["setpoint"] else names


def _json(fields: "Iterable[tuple[str, Any]]", end: str) -> "Iterator[str]":
    """Yield JSON in small pieces, so that it needs no large free block of the heap.

    A value that is a `zip` of names and values becomes an object, and a `map` becomes a list.
    """
    yield "{"
    for index, (name, value) in enumerate(fields):
        yield '%s"%s": ' % (", " if index else "", name)
        if isinstance(value, zip):
            yield from _json(value, "}")
        elif isinstance(value, map):
            yield "["
            for place, item in enumerate(value):
                yield (", " if place else "") + json.dumps(item)
            yield "]"
        else:
            yield json.dumps(value)
    yield end


def split(text: str) -> "tuple[str, str]":
    words = text.split(None, 1) + ["", ""]
    return words[0].lower(), words[1]
