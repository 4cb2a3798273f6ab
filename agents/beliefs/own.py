"""An agent's own distribution."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from agents.beliefs.basic import prior
from agents.nature import Outlook
from scenarios import InputError, Problem, ScenarioSet
from scenarios.checks import scenario_faults


class Own:
    """Whatever `scenarios` leaves out is believed to take its expected value. One period stands for all."""

    def __init__(self, scenarios: ScenarioSet) -> None:
        if not isinstance(scenarios, ScenarioSet):
            raise InputError(Problem("the belief's scenarios are not a ScenarioSet", "Use ScenarioSet.of."))
        self._own = scenarios

    def scenarios(self, outlook: Outlook, owner: str) -> ScenarioSet:
        return _completed(self._own, outlook)


@lru_cache(maxsize=32)
def _completed(own: ScenarioSet, outlook: Outlook) -> ScenarioSet:
    expected = prior(outlook).mean()
    if own.periods not in (1, expected.periods):
        message = f"the belief has {own.periods} periods, and the case has {expected.periods}"
        raise InputError(Problem(message, "Give it as many, or one."))
    if faults := list(scenario_faults(outlook.case, own)):
        raise InputError(*faults)
    rest = [place for place, name in enumerate(expected.columns) if name not in own.columns]
    parts = (own.values, expected.values[..., rest])
    values = [np.broadcast_to(part, (len(own), expected.periods, part.shape[-1])) for part in parts]
    columns = (*own.columns, *(expected.columns[place] for place in rest))
    return replace(own, columns=columns, values=np.concatenate(values, axis=-1))
