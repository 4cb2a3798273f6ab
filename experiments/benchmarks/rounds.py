"""720 rounds of 100 truthful plants on one bus, with demand changing every round, beside ASSUME's pay-as-clear."""

import os
import tempfile
from contextlib import chdir, redirect_stderr
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from experiments import load_results
from experiments.benchmarks._measure import compare, require, timed
from experiments.running import run
from scenarios import Case, Generator, Load, ScenarioSet
from scenarios.arrays import Floats

ROUNDS, PLANTS, MW = 720, 100, 100.0


def main() -> None:
    rng = np.random.default_rng(1)
    costs = rng.uniform(10, 90, PLANTS)
    case = Case(
        generators=[
            Generator(name=f"G{number}", capacity=MW, cost=cost) for number, cost in enumerate(costs)
        ],
        loads=[Load(name="D", demand=PLANTS * MW, value=3000)],
        scenarios=ScenarioSet.of({"D": rng.uniform(0.2, 0.9, ROUNDS) * PLANTS * MW}),
    )
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        folders = iter("abc")
        ours = timed(lambda: run({"case": case, "rounds": ROUNDS}, out=next(folders)), repeats=3)
        # A load that bids its last demand changes the offers, so that no clearing can be skipped.
        forgetful = [{"select": "D", "belief": {"kind": "learned", "window": 1}}]
        recleared = timed(lambda: run({"case": case, "agents": forgetful, "rounds": ROUNDS}, out="d"))
        prices = load_results("a").detail["prices"]["real_time"].to_numpy()
        drawn = [case.scenarios.names.index(name) for name in load_results("a").rounds["scenario"]]
        world = _assume_world(costs, case.scenarios.column("D")[drawn, 0])
        with Path(os.devnull).open("w") as nowhere, redirect_stderr(nowhere):
            peer = timed(world.run)
    cleared = [result["price"] for result in world.market_operators["operator"].roles[0].results]
    require(len(cleared) == ROUNDS and np.allclose(cleared, prices), "prices by round")
    print(f"Radner plays {ROUNDS / ours.seconds:,.0f} rounds/s, and ASSUME {ROUNDS / peer.seconds:,.1f}")
    compare("ASSUME", ours, peer)
    print(f"With new offers each round, cleared again in all {ROUNDS} scenarios:")
    compare("ASSUME", recleared, peer)


def _assume_world(costs: Floats, demand: Floats) -> Any:
    from assume import World
    from assume.common.forecaster import DemandForecaster, PowerplantForecaster
    from assume.common.market_objects import MarketConfig, MarketProduct
    from dateutil import rrule

    hour, start = timedelta(hours=1), datetime(2020, 1, 1)
    end = start + (len(demand) + 1) * hour
    hours = pd.date_range(start, end + 24 * hour, freq="h")
    world = World(log_level="ERROR")
    world.setup(start=start, end=end, simulation_id="benchmark", save_frequency_hours=None)
    world.add_market_operator("operator")
    openings = rrule.rrule(rrule.HOURLY, dtstart=start, until=end, cache=True)
    world.add_market(
        "operator",
        MarketConfig(
            "EOM",
            openings,
            hour,
            "pay_as_clear",
            [MarketProduct(hour, 1, hour)],
            maximum_bid_volume=PLANTS * MW,
        ),
    )
    world.add_unit_operator("plants")
    for number, cost in enumerate(costs):
        plant = {"min_power": 0, "max_power": MW, "additional_cost": cost, "technology": "thermal"}
        plant["bidding_strategies"] = {"EOM": "powerplant_energy_naive"}
        world.add_unit(
            f"G{number}",
            "power_plant",
            "plants",
            plant,
            PowerplantForecaster(hours, fuel_prices={"others": 0}),
        )
    wanted = pd.Series(-np.concatenate([[0.0], demand, np.zeros(len(hours) - len(demand) - 1)]), hours)
    load = {
        "min_power": 0,
        "max_power": -PLANTS * MW,
        "technology": "demand",
        "bidding_strategies": {"EOM": "demand_energy_naive"},
    }
    world.add_unit_operator("retailer")
    world.add_unit("D", "demand", "retailer", load, DemandForecaster(hours, demand=wanted))
    return world
