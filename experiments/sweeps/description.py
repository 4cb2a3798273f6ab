"""A study's `sweep` key."""

from typing import Annotated, Any, Literal

from pydantic import Field, PositiveFloat, PositiveInt

from scenarios.rows import Row


class Chart(Row):
    """The `figure` key: what sweep.png shows."""

    x: str | None = None  # a varied key; empty: the numeric one with the most values
    y: str | Annotated[list[str], Field(min_length=1)] = "expected_cost"  # columns of runs.csv, a panel each
    by: str | list[str] | None = None  # a line for each value of these keys; empty: the rest of the grid
    log_x: bool = False
    title: str | None = None
    labels: dict[str, str] = Field(default_factory=dict)  # what to call a key or a column, with its unit


class Sweep(Row):
    """Every point of `grid` meets every sample of `draws`, `replications` times."""

    replications: PositiveInt = 1
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    draws: dict[str, dict[str, Any]] = Field(default_factory=dict)
    samples: PositiveInt | None = None
    sampling: Literal["random", "latin_hypercube", "sobol", "saltelli"] = "random"
    timeout: Annotated[PositiveFloat, Field(le=1e6)] | None = None  # seconds a run
    figure: Chart = Chart()
