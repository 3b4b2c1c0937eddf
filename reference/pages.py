"""Which files are generated, and the two short pages: commands and operations."""

import argparse
import inspect
import json
from pathlib import Path

from reference import settings
from wattgram_protocols.mqtt.asyncapi import document
from wattgram_protocols.mqtt.operations import OPERATIONS
from wattgram_protocols.mqtt.requests import InstructionRequest, Request
from wattgram_tools import cli

DOCS = Path(__file__).parents[1] / "docs"
_NOTE = "<!-- From `make docs`. -->\n"


def pages() -> dict[str, str]:
    """The text of each file, by its path under docs/."""
    written = {"commands": _commands(), "operations": _operations(), "settings": settings.page()}
    return {
        "asyncapi.json": json.dumps(document(), indent=1) + "\n",
        **{
            f"reference/{name}.md": _NOTE + "\n".join(lines) + "\n"
            for name, lines in written.items()
        },
    }


def _commands() -> list[str]:
    lines = ["# Commands", "", "Each follows `wattgram`. Add `--help` for its arguments.", ""]
    for name in cli._COMMANDS:
        summary, parser = _subcommands(cli._parser(name))[name]
        lines.append(f"- `{name}`: {summary}")
        lines += [f"  - `{word}`: {what}" for word, (what, _) in _subcommands(parser).items()]
    return lines


def _subcommands(parser: argparse.ArgumentParser) -> dict[str, tuple[str, argparse.ArgumentParser]]:
    return {
        choice.dest: (str(choice.help), action.choices[choice.dest])
        for action in parser._actions
        if isinstance(action, argparse._SubParsersAction)
        for choice in action._choices_actions
    }


def _operations() -> list[str]:
    groups: dict[str, list[str]] = {"Polls": [], "Instructions": [], "Other changes": []}
    for op, operation in OPERATIONS.items():
        timed = issubclass(operation.request, InstructionRequest)
        group = "Instructions" if timed else "Other changes" if operation.changes else "Polls"
        groups[group].append(f"- `{op}`: {_summary(operation.request)}")
    groups["Instructions"][:0] = [f"Each {_summary(InstructionRequest).lower()}", ""]
    lines = [
        "# Operations",
        "",
        "A request over [MQTT](../mqtt.md) names one as its `op`.",
        "[asyncapi.json](../asyncapi.json) gives every field and result.",
    ]
    for title, rows in groups.items():
        lines += ["", f"## {title}", "", *rows]
    return lines


def _summary(request: type[Request]) -> str:
    """The docstring's first sentence."""
    return " ".join((inspect.getdoc(request) or "").split()).partition(". ")[0].rstrip(".") + "."
