"""A small sweep that reads files of every kind, and ways to watch it run."""

import time

from tests.support.inputs import write

RULES = '''
import os
import time
from pathlib import Path

from agents import Offer


class Shading:
    """Offers a random part of what it expects. If `HOLD` names a file, it waits while that exists."""

    def __init__(self, fate="plays"):
        self.fate = fate

    def offer(self, agent):
        print("a rule may print")
        if self.fate == "raises":
            raise ValueError("no offer today")
        if self.fate == "crashes":
            os._exit(3)
        hold = Path(os.environ.get("HOLD", "no file"))
        if self.fate == "waits" and hold.exists():
            hold.with_name(f"held-{os.getpid()}-{os.getppid()}").touch()
        while self.fate == "hangs" or (self.fate == "waits" and hold.exists()):
            time.sleep(0.05)
        return Offer(agent.expected_quantity * agent.rng.uniform(0.5, 1))
'''


def write_study(folder):
    """Twelve runs. The last six wait while the file `HOLD` exists."""
    write(folder, "study/rules.py", RULES)
    write(folder, "data/scenarios.csv", "scenario,probability,WP\nhigh,0.6,50\nlow,0.4,10\n")
    write(folder, "data/base.yaml", "{base: two-bus, scenarios: scenarios.csv}")
    write(folder, "data/case.yaml", f"base: '{folder / 'data' / 'base.yaml'}'")
    return write(
        folder,
        "study/study.yaml",
        """
        case: ../data/case.yaml
        populations: {WP: {count: 2}}
        agents: [{select: "WP*", rule: "rules.py:Shading"}]
        rounds: 3
        certificate: false
        sweep:
          replications: 3
          grid:
            agents.WP*.rule.fate: [plays, waits]
            case.generators.G2.cost: [25, 30]
        """,
    )


def wait_for(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return found
