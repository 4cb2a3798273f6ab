"""Keep a row for each round, and write each round's detail to Parquet as the run proceeds."""

from collections import defaultdict
from pathlib import Path
from time import monotonic

import numpy as np
import pandas as pd

from agents import Round
from experiments.tables import tidy
from scenarios.arrays import Floats

_VALUES_HELD = 200_000
_SECONDS_HELD = 5.0


class Recorder:
    """Without a folder, only the rows are kept, so memory stays flat however many rounds are played."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._rows: dict[str, list[object]] = defaultdict(list)
        self._held: list[tuple[int, dict[str, Floats], dict[str, Floats]]] = []
        self._written = monotonic()
        self.total_profit: Floats = np.zeros(())  # by participant

    def record(self, played: Round, **more: object) -> None:
        outcome, drawn = played.outcome, played.drawn
        hours = outcome.fleet.period_hours
        row = {
            "round": played.number,
            "scenario": outcome.scenarios.names[drawn],
            "expected_cost": outcome.expected_cost,
            "realized_cost": played.realized_cost,
            "shed_mwh": outcome.shed[drawn].sum() * hours,
            "spilled_mwh": outcome.spilled[drawn].sum() * hours,
        }
        for key, value in (row | more).items():
            self._rows[key].append(value)
        self.total_profit = self.total_profit + played.profit.sum(axis=0)
        if self._folder:
            self._fleet = outcome.fleet
            self._held.append((played.number, _by_participant(played), _by_bus(played)))
            if (
                len(self._held) * played.profit.size > _VALUES_HELD
                or monotonic() - self._written > _SECONDS_HELD
            ):
                self.flush()

    def rounds(self) -> pd.DataFrame:
        return pd.DataFrame(self._rows)

    def flush(self) -> None:
        if not (self._folder and self._held):
            return
        numbers, by_participant, by_bus = zip(*self._held, strict=True)
        for name, axis, labels, rounds in (
            ("participants", "participant", self._fleet.names, by_participant),
            ("prices", "bus", self._fleet.network.buses, by_bus),
        ):
            columns = {key: np.array([columns[key] for columns in rounds]) for key in rounds[0]}
            periods = range(1, next(iter(columns.values())).shape[1] + 1)
            table = tidy({"round": numbers, "period": periods, axis: labels}, **columns)
            path = self._folder / "detail" / name / f"from-round-{numbers[0]:08}.parquet"
            path.parent.mkdir(parents=True, exist_ok=True)
            table.to_parquet(path, index=False)
        self._held, self._written = [], monotonic()


def _by_participant(played: Round) -> dict[str, Floats]:
    outcome, offers = played.outcome, played.outcome.schedule.offers
    sign = np.where(outcome.fleet.is_load, -1.0, 1.0)
    return {
        "offered_mw": offers.quantity,
        "markup": offers.markup,
        "withheld_mw": offers.withheld,
        "day_ahead_mw": outcome.schedule.set_points * sign,
        "real_time_mw": outcome.output[played.drawn] * sign,
        "payment": outcome.payment[played.drawn] + played.contract_payments,
        "profit": played.profit,
    }


def _by_bus(played: Round) -> dict[str, Floats]:
    forward, real_time = played.outcome.schedule.prices, played.outcome.prices[played.drawn].copy()
    return {
        "day_ahead": np.full_like(real_time, np.nan) if forward is None else forward,
        "real_time": real_time,
    }
