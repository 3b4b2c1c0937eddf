"""The simulated clock, and what is due on it."""

from collections.abc import Callable
from heapq import heappop, heappush
from typing import Any

Handler = Callable[[int, Any, Any], None]
"""Called with the time in milliseconds, who the event is for, and what it carries."""

# A queue drops the events that have run once they outnumber the rest by this many.
_MOST_SPENT = 64


class _Event:
    __slots__ = ("handler", "order", "time_ms", "what", "who")

    def __init__(self, time_ms: int, order: int, handler: Handler, who: Any, what: Any) -> None:
        self.time_ms = time_ms
        self.order = order
        self.handler = handler
        self.who = who
        self.what = what


class Queue:
    """For events that are added in the order of their times, and so need no sorting."""

    def __init__(self) -> None:
        self.events: list[_Event] = []
        self.spent = 0


class Events:
    """Events at the same millisecond run in the order in which they were added.

    Most are messages, which all take as long, or a step's alarms, which come sorted. They wait in
    the queues `messages` and `alarms`, which is faster than a heap and changes nothing else.
    """

    def __init__(self) -> None:
        self.messages, self.alarms = Queue(), Queue()
        self._queues = [self.messages, self.alarms]
        self._heap: list[tuple[int, int, _Event]] = []
        self._added = 0

    def add(
        self,
        time_ms: int,
        handler: Handler,
        who: Any = None,
        what: Any = None,
        queue: Queue | None = None,
    ) -> None:
        self._added += 1
        event = _Event(time_ms, self._added, handler, who, what)
        if queue is not None and (not queue.events or queue.events[-1].time_ms <= time_ms):
            queue.events.append(event)
        else:
            heappush(self._heap, (time_ms, self._added, event))

    def run_before(self, end_ms: int) -> None:
        heap = self._heap
        while True:
            first = heap[0][2] if heap else None
            source = None
            for queue in self._queues:
                if queue.events:
                    head = queue.events[queue.spent]
                    if (
                        first is None
                        or head.time_ms < first.time_ms
                        or (head.time_ms == first.time_ms and head.order < first.order)
                    ):
                        first, source = head, queue
            if first is None or first.time_ms >= end_ms:
                return
            if source is None:
                heappop(heap)
            else:
                source.spent += 1
                left = len(source.events) - source.spent
                if not left or source.spent > left + _MOST_SPENT:
                    del source.events[: source.spent]
                    source.spent = 0
            first.handler(first.time_ms, first.who, first.what)
