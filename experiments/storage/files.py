"""Files that appear whole or not at all."""

import json
import math
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from experiments.storage import FORMAT
from scenarios.errors import InputError, Problem

UNFINISHED = ".radner-tmp"  # the suffix of a file that is being written


@contextmanager
def atomic(path: Path) -> Iterator[IO[bytes]]:
    """A stream that takes the place of `path` once all of it is on the disk."""
    draft = path.with_name(f".{path.name}{UNFINISHED}")
    try:
        with draft.open("wb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), str(path)) from error
    finally:
        draft.unlink(missing_ok=True)


@contextmanager
def undamaged(path: Path) -> Iterator[None]:
    """Turns a failure to read a result file into advice."""
    try:
        yield
    except (OSError, ValueError, KeyError) as error:
        message = f"the file is missing, damaged or was edited ({str(error).partition(chr(10))[0]})"
        raise InputError(Problem(message, "Restore it, or run the study again.", str(path))) from None


def write_json(path: Path, data: Mapping[str, Any]) -> None:
    with atomic(path) as stream:
        stream.write(json.dumps(strict(data), indent=2, allow_nan=False).encode() + b"\n")


def read_json(path: Path) -> dict[str, Any]:
    """A file of ours, in a format that this version reads."""
    with undamaged(path):
        data = json.loads(path.read_bytes())
        if not isinstance(data, dict) or type(data.get("format")) is not int or data["format"] < 1:
            raise ValueError("it states no format")
    if data["format"] > FORMAT:
        message = (
            f"the results are in format {data['format']}, and this version of Radner reads format {FORMAT}"
        )
        raise InputError(Problem(message, "Upgrade Radner.", str(path)))
    return data


def strict(value: Any) -> Any:
    """As strict JSON can hold it: NaN and infinity become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    return value if isinstance(value, str | int | None) else str(value)
