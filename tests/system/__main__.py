"""Tells many stories: `python tests/system FIRST COUNT [DAYS]`. Exits 1 if a promise is broken."""

import sys
from collections import Counter
from pathlib import Path

sys.path[0] = str(Path(__file__).absolute().parents[1])

from system.promises import Broken  # noqa: E402
from system.story import Story  # noqa: E402


def main(first="0", count="200", days="5"):
    checked, kept, broken = Counter(), 0, 0
    for seed in range(int(first), int(first) + int(count)):
        story = Story(seed, float(days))
        try:
            checked.update(story.tell())
            kept += story.days
        except Broken as error:
            broken += 1
            print("BROKEN", *error.args, story.settings, *story.log[-12:], sep="\n  ", flush=True)
        story.world.sim.close()
        print(f"{kept:g} fleet-days kept, {broken} broken, at {seed}", flush=True)
    print("Checks:", dict(checked))
    return 1 if broken else 0


sys.exit(main(*sys.argv[1:]))
