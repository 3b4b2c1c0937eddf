from random import Random

from wattgram_simulator.fleet.events import Events


def test_events_run_by_time_and_then_as_added_whichever_queue_they_are_given():
    rng, events, added, ran = Random(1), Events(), [], []

    def add(now_ms):
        time_ms = now_ms + rng.choice((0, 20, 20, 20, rng.randrange(60)))
        queue = rng.choice((None, events.messages, events.messages, events.alarms))
        events.add(time_ms, run, len(added), None, queue)
        added.append((time_ms, len(added)))

    def run(now_ms, number, _):
        ran.append((now_ms, number))
        add(now_ms)

    for _ in range(200):
        add(0)
    for end_ms in range(7, 700, 7):
        events.run_before(end_ms)
        assert ran == sorted(each for each in added if each[0] < end_ms)
    assert len(ran) > 5000
