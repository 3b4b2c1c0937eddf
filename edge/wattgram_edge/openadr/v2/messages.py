"""Writes 2.0b's messages with openleadr's templates, and reads them with lxml.

openleadr's own reader turns an id such as "007" into a number, and fails on a whole message for
one bad event.
"""

from typing import Any
from xml.sax.saxutils import escape

from lxml import etree
from openleadr.messaging import create_message

from wattgram_edge.openadr.config import OpenAdrConfig
from wattgram_protocols.errors import InputError
from wattgram_protocols.mqtt.broker import read_secret

__all__ = ["NOTHING", "Node", "read", "write"]


class Node:
    """An element. A path is local names joined by slashes, in whatever namespaces."""

    def __init__(self, element: etree._Element) -> None:
        self._element = element
        self.name = etree.QName(element).localname

    def all(self, path: str) -> list["Node"]:
        steps = "/".join(f"{{*}}{step}" for step in path.split("/"))
        return [Node(element) for element in self._element.findall(steps)]

    def text(self, path: str, default: str | None = None) -> str:
        """Raises ValueError if it is missing or empty, and has no default."""
        for node in self.all(path):
            if text := (node._element.text or "").strip():
                return text
        if default is None:
            raise ValueError(f"it has no {path}")
        return default

    def texts(self) -> list[str]:
        """Every text within it."""
        texts = ((each.text or "").strip() for each in self._element.iter())
        return [text for text in texts if text]


NOTHING = Node(etree.Element("oadrResponse"))
"""What an empty answer stands for."""


def read(body: bytes) -> Node:
    """Return the message inside a payload."""
    parser = etree.XMLParser(resolve_entities=False, remove_comments=True, remove_pis=True)
    try:
        root = etree.fromstring(body, parser)
        if not root.getroottree().docinfo.internalDTD:
            return Node(root).all("oadrSignedObject/*")[0]
    except (etree.XMLSyntaxError, IndexError, ValueError):
        pass
    raise InputError("the VTN's answer is not an OpenADR 2.0b message; check url and version")


def write(name: str, config: OpenAdrConfig, fields: dict[str, Any]) -> bytes:
    signing = {}
    if config.sign and (certificate := config.certificate_file):
        signing = {
            "cert": read_secret("certificate", certificate).encode(),
            "key": read_secret("key", config.key_file or certificate).encode(),
        }
    return str(create_message(name, **signing, **_escaped(fields))).encode()


def _escaped(value: Any) -> Any:
    """The templates put a text in as it is."""
    if isinstance(value, dict):
        return {key: _escaped(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_escaped(each) for each in value]
    return escape(value) if isinstance(value, str) else value
