"""A run, round by round. These need only its rounds and detail, so an interrupted run has them too."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from experiments.figures.participants import largest
from experiments.figures.style import (
    BLUE,
    COLOURS,
    DASHES,
    GREY,
    NOISE,
    RED,
    Plate,
    canvas,
    legend,
    pen,
    short,
    varies,
)
from experiments.results import Result
from experiments.storage.parts import Parts, joined, to_frame

_ROUNDS_DRAWN = 500
_ROUNDS_MARKED = 40
_AGENTS_NAMED, _AGENTS_DRAWN = 6, 100
_RESIDUALS = {
    "nash_conv": "Total regret, NashConv ($)",
    "largest_imbalance": "Largest imbalance (MW)",
    "largest_step": "Largest change in an offer\n(MW or $/MWh)",
}
_LEVELS = {
    "expected_cost": "Expected cost ($)",
    "units_on": "Units on (count)",
    "bias": "Operator's bias (MW)",
}
_OFFERS = {"offered_mw": "Offered (MW)", "markup": "Mark-up ($/MWh)", "withheld_mw": "Withheld (MW)"}


def convergence(result: Result) -> Plate | None:
    rounds = result.rounds.set_index("round")
    series = {key: rounds[key].astype(float).dropna() for key in _RESIDUALS | _LEVELS if key in rounds}
    series = {key: values for key, values in series.items() if varies(values[np.isfinite(values)])}
    if not series:
        return None
    history, columns = "day" in rounds, min(len(series), 2 + (len(series) in (3, 5, 6)))
    lines = -(-len(series) // columns)
    with canvas(lines, columns, 0.6 + 2.5 * lines) as (figure, panels):
        for axes, (key, values) in zip(panels, series.items(), strict=False):
            _trace(axes, values)
            label = (
                "The day's cost ($)" if history and key == "expected_cost" else (_RESIDUALS | _LEVELS)[key]
            )
            _round_axis(axes, result, label)
            if key in _RESIDUALS:
                _towards_zero(axes, values)
            elif key == "expected_cost" and not history and result.summary.get("social_optimum") is not None:
                axes.axhline(
                    result.summary["social_optimum"], color=RED, linestyle="--", label="Social optimum"
                )
                legend(axes)
        for axes in panels[len(series) :]:
            axes.remove()
    caption = "The line is a moving mean." * (len(rounds) > _ROUNDS_DRAWN)
    if "nash_conv" not in rounds and result.summary.get("choosers"):
        caption += " To see regret by round, add certificate: {every: 1} to the study."
    return Plate("Day by day" if history else "Convergence", figure, caption)


def offers(result: Result) -> Plate | None:
    """The offers that move, or else the set points, which are what price-takers choose."""
    if (detail := _detail(result, "participants")) is None:
        return None
    means = detail.groupby(["round", "participant"])[[*_OFFERS, "day_ahead_mw"]].mean().unstack()
    agents = result.tables.get("agents", pd.DataFrame(columns=["agent", "search"]))
    choosers = agents.loc[agents["search"].fillna("none") != "none", "agent"]
    moving: dict[str, Any] = {
        key: means[key].loc[:, varies(means[key], axis=0)] for key in (*_OFFERS, "day_ahead_mw")
    }
    chosen = {key: moving[key].loc[:, moving[key].columns.isin(choosers)] for key in _OFFERS}
    set_points = {} if "units_on" in result.rounds else {"day_ahead_mw": moving["day_ahead_mw"]}
    for tables in (chosen, {key: moving[key] for key in _OFFERS}, set_points):
        if tables := {key: table for key, table in tables.items() if not table.empty}:
            break
    else:
        return None
    ranges = pd.concat([table.max() - table.min() for table in tables.values()]).groupby(level=0).max()
    names = largest(ranges, _AGENTS_DRAWN)
    with canvas(len(tables), 1, 0.9 + 2.5 * len(tables), sharex=True) as (figure, panels):
        for axes, (key, table) in zip(panels, tables.items(), strict=True):
            _paths(axes, table.reindex(columns=names))
            _round_axis(axes, result, _OFFERS.get(key, "Set point (MW)"))
            axes.label_outer()
        legend(panels[0])
    caption = "Only those that change are drawn." + " Each is a mean over periods." * bool(
        detail["period"].max() > 1
    )
    caption += f" These are the {len(names)} of {len(ranges):,} that move most." * (len(ranges) > len(names))
    title = "Set points over time" if "day_ahead_mw" in tables else "Offers over time"
    return Plate(title, figure, caption + _thinned(result))


def prices(result: Result) -> Plate | None:
    if (detail := _detail(result, "prices")) is None:
        return None
    history, periods = "day" in result.rounds, detail["period"].max()
    hourly = history and periods > 1 and len(result.rounds) <= _ROUNDS_MARKED
    when = detail["round"] + hourly * (detail["period"] - 1) / periods
    means = detail.groupby(when)[["day_ahead", "real_time"]].mean()
    # A finished run's real-time prices in a market that never changes are only draws from "Prices by scenario".
    changes = history or varies(means["day_ahead"]) or not result.summary.get("finished", True)
    if not (changes and varies(means, axis=0).any()):
        return None
    with canvas() as (figure, (axes,)):
        dots: dict[str, Any] = (
            {"linewidth": 1.2} if history else {"linestyle": "none", "marker": "o", "ms": 3}
        )
        axes.plot(means["real_time"], color=BLUE, label="Real time, as it happened", **dots)
        if means["day_ahead"].notna().any():
            axes.plot(means["day_ahead"], color=RED, linestyle="--", linewidth=1.2, label="Day-ahead")
        _round_axis(axes, result, "Price ($/MWh)")
        legend(axes)
    over = ["buses"] * (detail["bus"].nunique() > 1) + ["periods"] * int(periods > 1 and not hourly)
    return Plate(
        "Prices over time", figure, f"Means over {' and '.join(over)}." * bool(over) + _thinned(result)
    )


def _detail(result: Result, name: str) -> pd.DataFrame | None:
    """Of a long run, the first and last rounds and a fixed random draw: every nth round could hide a cycle."""
    numbers, parts = result.rounds["round"].to_numpy(), result.detail
    if len(numbers) < 2 or not isinstance(parts, Parts) or name not in parts:
        return None
    if len(numbers) > _ROUNDS_DRAWN:
        between = np.random.default_rng(0).choice(numbers[10:-10], _ROUNDS_DRAWN - 20, replace=False)
        numbers = np.concatenate([numbers[:10], between, numbers[-10:]])
    wanted = pa.array(numbers)
    return to_frame(joined([part.filter(pc.is_in(part["round"], wanted)) for part in parts.each(name)]))


def _thinned(result: Result) -> str:
    count = len(result.rounds)
    return f" Drawn from {_ROUNDS_DRAWN} of the {count:,} rounds." * (count > _ROUNDS_DRAWN)


def _trace(axes: Axes, values: "pd.Series[float]") -> None:
    if len(values) <= _ROUNDS_DRAWN:
        axes.plot(values, color=BLUE, marker="o" if len(values) <= _ROUNDS_MARKED else "", ms=4)
        return
    axes.plot(values, ".", color=BLUE, ms=2, mew=0, alpha=0.25, rasterized=True)
    smooth = values.rolling(len(values) // 50, center=True).mean()
    axes.plot(smooth.iloc[:: len(values) // _ROUNDS_DRAWN], color="black", linewidth=1.2)


def _towards_zero(axes: Axes, values: "pd.Series[float]") -> None:
    """Logarithmic where a residual falls through several powers of ten, but linear near zero, which it may reach."""
    sizes = values[(values > NOISE) & np.isfinite(values)]
    if sizes.max() > 100 * sizes.min():
        least = 10 ** np.floor(np.log10(sizes.min()))
        axes.set_yscale("symlog", linthresh=least)
        axes.yaxis.get_major_locator().set_params(numticks=7)  # type: ignore[call-arg]
        axes.yaxis.set_major_formatter("{x:,g}")
        axes.set_ylim(-least / 3, 3 * sizes.max())


def _paths(axes: Axes, table: pd.DataFrame) -> None:
    named, rest = table.iloc[:, :_AGENTS_NAMED], table.iloc[:, _AGENTS_NAMED:]
    for number, (name, path) in enumerate(named.items()):
        style = pen(number) if len(table) <= _ROUNDS_MARKED else {"color": COLOURS[number], "linewidth": 1}
        axes.plot(path, linestyle=DASHES[number % len(DASHES)], label=short(name, 20), **style)
    if not rest.empty:
        paths = [np.column_stack([rest.index, path]) for _, path in rest.items()]
        faint: dict[str, Any] = {"colors": GREY, "linewidths": 0.6, "alpha": 0.5, "rasterized": True}
        axes.add_collection(LineCollection(paths, label=f"{len(paths)} others", zorder=1, **faint))
        axes.autoscale()


def _round_axis(axes: Axes, result: Result, ylabel: str) -> None:
    rounds = result.rounds
    axes.set(xlabel=f"Day (1 is {rounds['day'].iloc[0]})" if "day" in rounds else "Round", ylabel=ylabel)
    axes.locator_params(axis="x", integer=True, nbins=5)
