import os
import sys
from pathlib import Path

from emulator.launch.node import Node
from emulator.scenario.parts import read_part
from tests.emulator.conformance.broken import alice, any_node, channel, receivers


def play(flaw):
    """The exit status."""
    (vars(alice) | vars(any_node) | vars(channel) | vars(receivers))[flaw]()
    role = os.environ["FADEKEY_ROLE"]
    part = read_part(Path(os.environ["FADEKEY_CONFIG"]), role)
    try:
        Node(role, part, Path(os.environ["FADEKEY_OUT"])).run(os.environ["FADEKEY_ENDPOINT"], 60)
    except Exception:
        return 3
    return 0


if __name__ == "__main__":
    sys.exit(play(sys.argv[1]))
