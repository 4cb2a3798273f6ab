"""A PGLib-UC instance: one bus, one certain scenario, hourly periods.

A unit's cost curve is given as points from its minimum output. Its blocks run from 0 MW, the first at the
curve's first slope, and the no-load cost makes up the difference. The library's ramps also apply in the
period of a start or a stop, so they tighten the start-up and shut-down limits.
"""

import json
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    NonNegativeFloat,
    PositiveInt,
    ValidationError,
    model_validator,
)

from scenarios.arrays import Floats
from scenarios.case import Case
from scenarios.errors import InputError, Problem
from scenarios.readers.draft import VALUE_OF_LOST_LOAD
from scenarios.readers.files import read_text, refuse
from scenarios.rows import Block, Generator, Load, Renewable, Reserve, StartUp
from scenarios.scenario_set import ScenarioSet
from scenarios.validation import dotted, validation_problems

LOAD, RESERVE = "demand", "spinning"
RESERVE_VALUE = VALUE_OF_LOST_LOAD / 2  # $/MWh: high enough to be met, and given up before load is
NOTE = (
    f"PGLib-UC demand and reserve must be met; here they are worth {VALUE_OF_LOST_LOAD:,.0f} and "
    f"{RESERVE_VALUE:,.0f} $/MWh."
)


class _Entry(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _Point(_Entry):
    mw: NonNegativeFloat
    cost: float


class _Start(_Entry):
    lag: NonNegativeFloat
    cost: NonNegativeFloat


class _Thermal(_Entry):
    must_run: bool
    power_output_minimum: NonNegativeFloat
    power_output_maximum: NonNegativeFloat
    ramp_up_limit: NonNegativeFloat
    ramp_down_limit: NonNegativeFloat
    ramp_startup_limit: NonNegativeFloat
    ramp_shutdown_limit: NonNegativeFloat
    time_up_minimum: NonNegativeFloat
    time_down_minimum: NonNegativeFloat
    power_output_t0: NonNegativeFloat
    unit_on_t0: bool
    time_up_t0: NonNegativeFloat
    time_down_t0: NonNegativeFloat
    startup: list[_Start] = Field(min_length=1)
    piecewise_production: list[_Point] = Field(min_length=1)

    @model_validator(mode="after")
    def _curve_is_convex(self) -> Self:
        mw = [point.mw for point in self.piecewise_production]
        ends = (self.power_output_minimum, self.power_output_maximum)
        if (np.diff(mw) < 0).any() or not np.allclose((mw[0], mw[-1]), ends, rtol=1e-5, atol=1e-5):
            raise ValueError(
                "piecewise_production does not span the unit. List rising MW from minimum to maximum."
            )
        if (np.diff([cost for _, cost in self.slopes]) < -0.01).any():  # published points are rounded
            raise ValueError(
                "piecewise_production is not convex. Make each stretch at least as steep as the last."
            )
        return self

    @property
    def slopes(self) -> list[tuple[float, float]]:
        """Where each stretch of the curve ends, and its $/MWh."""
        stretches = pairwise(self.piecewise_production)
        return [
            (end.mw, (end.cost - begin.cost) / (end.mw - begin.mw))
            for begin, end in stretches
            if end.mw > begin.mw
        ]


class _Renewable(_Entry):
    power_output_minimum: list[NonNegativeFloat]
    power_output_maximum: list[NonNegativeFloat]

    @model_validator(mode="after")
    def _is_a_range(self) -> Self:
        if any(
            low > high
            for low, high in zip(self.power_output_minimum, self.power_output_maximum, strict=False)
        ):
            raise ValueError("power_output_minimum is above power_output_maximum. Lower it.")
        return self


class _Instance(_Entry):
    time_periods: PositiveInt
    demand: list[NonNegativeFloat]
    reserves: list[NonNegativeFloat]
    thermal_generators: dict[str, _Thermal]
    renewable_generators: dict[str, _Renewable] = {}


def read_pglib_uc(path: Path | str) -> Case:
    """Read a JSON instance of the IEEE PES Power Grid Library's unit commitment benchmark."""
    path = Path(path)
    try:
        return _case(path.stem, _parse(path))
    except InputError as error:
        raise InputError(*(replace(problem, file=str(path)) for problem in error.problems)) from None


def _case(title: str, instance: _Instance) -> Case:
    generators, blocks, start_ups = [], [], []
    for name, unit in instance.thermal_generators.items():
        generators.append(_generator(name, unit))
        ends = [0.0, *(mw for mw, _ in unit.slopes[:-1]), unit.power_output_maximum]
        costs = np.maximum.accumulate([cost for _, cost in unit.slopes])
        blocks += [
            Block(generator=name, mw=mw, cost=cost) for mw, cost in zip(np.diff(ends), costs, strict=False)
        ]
        colder = sorted(unit.startup, key=lambda start: start.lag)[1:]
        start_ups += [StartUp(generator=name, hours_off=start.lag, cost=start.cost) for start in colder]
    series, renewables = {LOAD: np.array(instance.demand), RESERVE: np.array(instance.reserves)}, []
    for name, plant in instance.renewable_generators.items():
        for part, mw, must_take in _parts(name, plant):
            series[part] = mw
            renewables.append(Renewable(name=part, capacity=mw.max(), must_take=must_take))
    return Case(
        name=title,
        generators=generators,
        blocks=blocks,
        start_ups=start_ups,
        renewables=renewables,
        loads=[Load(name=LOAD, demand=max(instance.demand), value=VALUE_OF_LOST_LOAD)],
        reserves=[Reserve(name=RESERVE, requirement=max(instance.reserves), value=RESERVE_VALUE)],
        scenarios=ScenarioSet.of({name: mw[None] for name, mw in series.items()}, names=["certain"]),
        notes=(NOTE,),
    )


def _parse(path: Path) -> _Instance:
    try:
        document = json.loads(read_text(path, megabytes=200)[0])
    except (ValueError, RecursionError) as error:
        raise refuse(path, f"the file is not valid JSON ({error})", "Correct it.") from None
    if not isinstance(document, dict) or "thermal_generators" not in document:
        raise refuse(path, "this is not a PGLib-UC instance", "Give a JSON file with `thermal_generators`.")
    try:
        instance = _Instance.model_validate(document)
    except ValidationError as error:
        raise InputError(*validation_problems(error, _Instance, document)) from None
    series = {("demand",): instance.demand, ("reserves",): instance.reserves} | {
        ("renewable_generators", name, key): values
        for name, plant in instance.renewable_generators.items()
        for key, values in plant
    }
    fix = f"Give {instance.time_periods}, one for each of time_periods."
    wrong = {keys: len(values) for keys, values in series.items() if len(values) != instance.time_periods}
    if wrong:
        raise InputError(
            *(Problem(f"there are {count} values", fix, place=dotted(keys)) for keys, count in wrong.items())
        )
    return instance


def _generator(name: str, unit: _Thermal) -> Generator:
    lowest, slopes = unit.power_output_minimum, unit.slopes
    return Generator(
        name=name,
        capacity=unit.power_output_maximum,
        min_output=lowest,
        cost=None if slopes else 0.0,
        no_load_cost=unit.piecewise_production[0].cost - lowest * (slopes[0][1] if slopes else 0.0),
        committable=True,
        must_run=unit.must_run,
        start_up_cost=min(unit.startup, key=lambda start: start.lag).cost,
        min_up_time=unit.time_up_minimum,
        min_down_time=unit.time_down_minimum,
        ramp_up=unit.ramp_up_limit,
        ramp_down=unit.ramp_down_limit,
        start_up_limit=min(unit.ramp_startup_limit, lowest + unit.ramp_up_limit),
        shut_down_limit=min(unit.ramp_shutdown_limit, lowest + unit.ramp_down_limit),
        initial_on=unit.unit_on_t0,
        initial_output=unit.power_output_t0 if unit.unit_on_t0 else 0.0,
        initial_hours=unit.time_up_t0 if unit.unit_on_t0 else unit.time_down_t0,
    )


def _parts(name: str, plant: _Renewable) -> list[tuple[str, Floats, bool]]:
    """Names, MW and `must_take`. A plant with a minimum below its maximum becomes two participants."""
    lowest, highest = np.array(plant.power_output_minimum), np.array(plant.power_output_maximum)
    if not lowest.any() or (lowest == highest).all():
        return [(name, highest, bool(lowest.any()))]
    return [(f"{name}_minimum", lowest, True), (name, highest - lowest, False)]
