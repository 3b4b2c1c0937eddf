"""Cuts a list of devices or gateways into pages, in order of name."""

import unicodedata
from collections.abc import Collection, Hashable, Mapping
from typing import Generic, TypeVar

PER_PAGE = 24

_Id = TypeVar("_Id", bound=Hashable)


class Pager(Generic[_Id]):
    """It keeps its order while it is given the same `names`, as a page asks each second."""

    def __init__(self) -> None:
        self._names: Mapping[_Id, str] = {}
        self._ids: list[_Id] = []
        self._letters: list[str] = []

    def page(
        self, names: Mapping[_Id, str], query: Mapping[str, str], first: Collection[_Id] = ()
    ) -> tuple[list[tuple[_Id, str]], dict[str, int]]:
        """The ids and names that match `find`, on the page asked for or the last."""
        if names is not self._names:
            self._names, self._letters = names, []
            self._ids = sorted(names, key=lambda id: _place(names[id]))
        found, asked = self._ids, query.get("page", "")
        if wanted := _letters(query.get("find", "")):
            self._letters = self._letters or [_letters(names[id]) for id in found]
            found = [id for id, each in zip(found, self._letters, strict=True) if wanted in each]
        if first:
            found = sorted(found, key=lambda id: id not in first)
        pages = max(1, -(-len(found) // PER_PAGE))
        page = min(int(asked) if asked.isdecimal() and len(asked) < 9 else 0, pages - 1)
        shown = [(id, names[id]) for id in found[page * PER_PAGE : (page + 1) * PER_PAGE]]
        return shown, {"page": page, "pages": pages, "total": len(names)}


def _place(name: str) -> tuple[str, int, str]:
    """By length first among names with one stem, so that "flat 2" comes before "flat 10"."""
    return name.casefold().rstrip("0123456789"), len(name), name


def _letters(text: str) -> str:
    """Case, accents, spaces and punctuation do not count in a search."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text.casefold())))
