from pathlib import Path
from textwrap import fill
from typing import TYPE_CHECKING, Annotated

import typer

from experiments.cli.arguments import Out, Settings, StudyArgument, read_settings

if TYPE_CHECKING:
    from experiments.results import Result

_ROWS_SHOWN = 40
_ERRORS_SHOWN = 5


def sweep(
    study: StudyArgument,
    out: Out = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Local processes; one a core by default.")
    ] = None,
    scheduler: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="A Dask scheduler that you trust, in place of --workers."),
    ] = None,
    settings: Settings = None,
    replay: Annotated[
        int | None, typer.Option(metavar="RUN", help="Play only this run, with all that `radner run` gives.")
    ] = None,
) -> None:
    """Run a study over a grid or a sample of its keys. The same command resumes it."""
    import experiments
    from experiments.cli.terminal import complain, progress_bar, show
    from scenarios import InputError, Problem

    if replay is not None:
        return show(experiments.replay(study, replay, read_settings(settings), out=out), out)
    if out is None:
        raise InputError(Problem("a sweep needs a folder for its results", "Add --out DIR."))
    try:
        with progress_bar("Runs") as progress:
            result = experiments.sweep(
                study,
                read_settings(settings),
                out=out,
                workers=workers,
                scheduler=scheduler,
                progress=progress,
            )
    except (KeyboardInterrupt, OSError) as error:
        complain(f"{error}\nThe sweep stopped. The same command resumes it.".strip())
        raise typer.Exit(1) from None
    _print_means(result)
    _print_verdict(result, out)
    raise typer.Exit(int(result.summary["failed"] == result.summary["runs"]))


def _print_means(result: "Result") -> None:
    from experiments.cli.terminal import console, plain, print_table

    if "means" not in result.tables:
        return
    figure = result.means["figure"].iloc[0]
    table = result.means[result.means["figure"] == figure]
    keys = list(table.columns[1 : list(table.columns).index("converged")])
    rows = [
        (
            *(f"{row[key]:g}" if isinstance(row[key], float) else row[key] for key in keys),
            row["mean"],
            row["high"] - row["mean"],
            row["runs"],
            {True: "yes", False: "NO", None: ""}[row["converged"]],
        )
        for row in table.head(_ROWS_SHOWN).to_dict("records")
    ]
    headings = [fill(key.replace(".", ". "), 14, break_long_words=False).replace(". ", ".") for key in keys]
    print_table((*headings, figure, "± (95%)", "Runs", "Converged"), rows)
    if len(table) > len(rows):
        console.print(plain(f"And {len(table) - len(rows):,} more rows in means.csv."))


def _print_verdict(result: "Result", out: Path) -> None:
    from experiments.cli.terminal import console, plain

    summary, total = result.summary, f"of {result.summary['runs']:,} runs"
    for note in summary["notes"]:
        console.print(plain(f"Note: {note}"), style="dim", soft_wrap=True)
    alarms = {
        "unconverged": "DID NOT CONVERGE, and are averaged apart",
        "failed_audits": "FAILED THE AUDIT",
        "failed": "FAILED; the same command tries them again",
    }
    for key, alarm in alarms.items():
        if summary[key]:
            console.print(f"{summary[key]:,} {total} {alarm}.", style="bold red")
    for row in (
        result.runs.dropna(subset="error").drop_duplicates("error").head(_ERRORS_SHOWN).to_dict("records")
    ):
        console.print(plain(f"  Run {row['run']}: {row['error']}"), soft_wrap=True)
    if not any(summary[key] for key in alarms):
        tested = summary["converged_share"] and "choosers" in result.runs and result.runs["choosers"].any()
        runs = f"All {summary['runs']:,} runs" if summary["runs"] > 1 else "The one run"
        console.print(f"{runs} passed the audit{' and converged' * bool(tested)}.", style="green")
    figure = ", with the figure in sweep.png" * ("means" in result.tables)
    console.print(plain(f"Results are in {out}{figure}."), soft_wrap=True)
