"""Saves a running fleet, so that different futures can be played from one state."""

import pickle
from typing import Generic, TypeVar

_T = TypeVar("_T")


class Snapshot(Generic[_T]):
    """`copy.deepcopy` will not do: its copies share the generator behind `Random().random`."""

    def __init__(self, state: _T) -> None:
        self._saved = pickle.dumps(state)

    def restore(self) -> _T:
        state: _T = pickle.loads(self._saved)
        return state
