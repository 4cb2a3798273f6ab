from pathlib import Path
from typing import Annotated

import typer


def examples(
    name: Annotated[str | None, typer.Argument(help="The study to copy.")] = None,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Where to; its name by default.")
    ] = None,
) -> None:
    """List the built-in studies, or copy one to edit."""
    from experiments.cli.terminal import console, print_table
    from experiments.examples import built_in_studies, copy_example, describe

    if name is None:
        print_table(
            ("Study", "What it shows"), [(name, describe(path)) for name, path in built_in_studies().items()]
        )
        console.print("Play one with `radner run NAME`, or copy it with `radner examples NAME DIR`.")
    else:
        console.print(f"Copied to {copy_example(name, folder or Path(name))}.")
