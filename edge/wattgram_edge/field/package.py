"""Writes package.json, for `mpremote mip install`. Run this module in a checkout."""

import json
from pathlib import Path

from wattgram_edge.field import image
from wattgram_firmware import VERSION

__all__ = ["render"]


def render(checkout: Path) -> str:
    # mip installs under /lib, in this order. main.py is last, so a first install that is cut
    # short starts nothing.
    root = sorted(image.root_files().items(), key=lambda item: item[0] == "main.py")
    files = [*image.library_sources().items(), *((f"../{name}", path) for name, path in root)]
    urls = ",\n".join(
        "    " + json.dumps([target, path.resolve().relative_to(checkout.resolve()).as_posix()])
        for target, path in files
    )
    return f'{{\n  "version": "{VERSION}",\n  "urls": [\n{urls}\n  ]\n}}\n'


if __name__ == "__main__":
    _checkout = Path(__file__).parents[3]
    (_checkout / "package.json").write_text(render(_checkout))
