"""The built-in studies. Each is a folder here, holding a study.yaml whose first line describes it."""

import re
import shutil
from pathlib import Path

from scenarios.errors import InputError, Problem, suggest
from scenarios.readers import built_in_cases


def built_in_studies() -> dict[str, Path]:
    return {path.parent.name: path for path in sorted(Path(__file__).parent.glob("*/study.yaml"))}


def describe(study: Path) -> str:
    return study.read_text(encoding="utf-8").partition("\n")[0].lstrip("# ")


def find_study(source: str | Path) -> Path:
    """A study's file, from its path, its folder or a built-in name."""
    built_in = built_in_studies()
    for path in (Path(source), Path(source) / "study.yaml", built_in.get(str(source))):
        if path and path.is_file():
            if path.suffix.lower() == ".m":
                raise not_a_study(path)
            return path
    if str(source) in built_in_cases() or (Path(source) / "case.yaml").is_file():
        raise not_a_study(source)
    nearby = [str(path) for path in Path(source).parent.glob("*.y*ml")]
    raise InputError(
        Problem("there is no such file or built-in study", suggest(source, [*built_in, *nearby]), str(source))
    )


def not_a_study(source: str | Path) -> InputError:
    fix = "Clear it with `radner clear`, or name it under `case:` in a study."
    return InputError(Problem("this is a case, not a study", fix, str(source)))


def copy_example(name: str, folder: Path) -> Path:
    """Copy a built-in study with its case, so that both can be edited. Returns the study's new path."""
    built_in = built_in_studies()
    if name not in built_in:
        raise InputError(Problem(f"there is no built-in study {name!r}", suggest(name, built_in)))
    text = built_in[name].read_text(encoding="utf-8")
    files = list(built_in[name].parent.iterdir())
    if (named := re.search(r"^case: *(\S+)", text, re.MULTILINE)) and named[1] in built_in_cases():
        files += built_in_cases()[named[1]].parent.iterdir()
        text = text.replace(named[0], "case: case.yaml", 1)
    files = [file for file in files if file.is_file()]
    if taken := [file.name for file in files if (folder / file.name).exists()]:
        raise InputError(
            Problem(f"{', '.join(taken)} would be overwritten", "Name a new folder.", str(folder))
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        message = f"the folder cannot be made ({error.strerror})"
        raise InputError(Problem(message, "Name a new folder.", str(folder))) from None
    for file in files:
        shutil.copyfile(file, folder / file.name)
    (folder / "study.yaml").write_text(text, encoding="utf-8")
    return folder / "study.yaml"
