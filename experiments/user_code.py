"""Load a part from a user's own file. This is the only place where anything a study names is executed."""

import hashlib
import sys
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType

from scenarios.errors import InputError, Problem, suggest


def with_user_code(spec: object, folder: Path) -> object:
    """The same spec, with a `file.py:Name` in place of its name or `kind` loaded."""
    if isinstance(spec, Mapping) and "kind" in spec:
        return {**spec, "kind": with_user_code(spec["kind"], folder)}
    if not isinstance(spec, str) or ".py:" not in spec:
        return spec
    file, _, name = spec.rpartition(":")
    module = _load(folder / file)
    if not callable(getattr(module, name, None)):
        classes = [
            key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__
        ]
        raise InputError(Problem(f"{file} defines no class {name!r}", suggest(name, classes)))
    return getattr(module, name)


def _load(path: Path) -> ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(
            Problem(f"{path} cannot be read ({error.strerror})", "Give its path from the study.")
        ) from None
    # Named by its content, so that an edited file is loaded afresh.
    name = f"radner_user_{hashlib.sha256(source).hexdigest()[:16]}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), vars(module))
        except Exception as error:
            del sys.modules[name]
            raise InputError(
                Problem(f"{path} fails to load ({type(error).__name__}: {error})", "Fix it.")
            ) from error
    return sys.modules[name]
