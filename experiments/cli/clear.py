from typing import Annotated

import typer

from experiments.cli.arguments import CaseArgument, Out, Settings, read_settings


def clear(
    case: CaseArgument,
    design: Annotated[
        str, typer.Option(help="conventional, stochastic, contingent, improved or unit_commitment.")
    ] = "conventional",
    out: Out = None,
    settings: Settings = None,
    price_ranges: Annotated[
        bool, typer.Option("--price-ranges", help="Also give each price's valid range.")
    ] = False,
) -> None:
    """Clear one market on truthful offers. --set takes the case's keys, and the design's as market.KEY."""
    import experiments
    from experiments.cli.terminal import show
    from scenarios import load_case

    given = read_settings(settings)
    rules = {key.removeprefix("market."): value for key, value in given.items() if key.startswith("market.")}
    amended = {
        key.removeprefix("case."): value for key, value in given.items() if not key.startswith("market.")
    }
    rules["kind"] = rules.pop("design", design)
    show(
        experiments.clear(load_case(case, overrides=amended), rules, price_ranges=price_ranges, out=out), out
    )
