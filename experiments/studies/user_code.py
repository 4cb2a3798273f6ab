"""Load a part from a user's own file. This is the only place where anything a study names is executed."""

import hashlib
import re
import sys
from collections.abc import Mapping
from pathlib import Path
from traceback import extract_tb
from types import ModuleType

from scenarios.errors import InputError, Problem, suggest
from scenarios.readers.files import read_bytes

_MAX_MEGABYTES = 20
_REFERENCE = re.compile(r"(?P<file>.+\.py)(:(?P<name>.*))?")
_PREFIX = "radner_user_"


def with_user_code(spec: object, folder: Path) -> object:
    """The same spec, with every `file.py:Name` in it loaded."""
    if isinstance(spec, Mapping):
        return {key: with_user_code(value, folder) for key, value in spec.items()}
    if isinstance(spec, list):
        return [with_user_code(value, folder) for value in spec]
    if not isinstance(spec, str) or not (named := _REFERENCE.fullmatch(spec)):
        return spec
    file, name = named["file"], named["name"]
    if not name:
        raise InputError(Problem(f"{file} is named without a class", f"Write {file}:ClassName."))
    module = _load(folder / file.replace("\\", "/"))
    if not callable(getattr(module, name, None)):
        own = [
            key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__
        ]
        raise InputError(Problem(f"{file} defines no class {name!r}", suggest(name, own)))
    return getattr(module, name)


def where_in_user_code(error: BaseException) -> str:
    """The last line of a user's file that an error passed through, such as `my_rules.py, line 12`; or nothing."""
    files = {module.__file__ for name, module in list(sys.modules.items()) if name.startswith(_PREFIX)}
    frames = [frame for frame in extract_tb(error.__traceback__) if frame.filename in files]
    return f"{Path(frames[-1].filename).name}, line {frames[-1].lineno}" if frames else ""


def _load(path: Path) -> ModuleType:
    source = read_bytes(path, _MAX_MEGABYTES)
    # Named by its place and content, so that an edited file is loaded afresh.
    name = _PREFIX + hashlib.sha256(bytes(path.absolute()) + source).hexdigest()[:16]
    if name in sys.modules:
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)  # listed first, since dataclasses look their module up
    module.__file__ = str(path)
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except BaseException as error:
        place = where_in_user_code(error).partition(", ")[2]
        del sys.modules[name]
        if isinstance(error, KeyboardInterrupt):
            raise
        message = f"the file fails to load ({type(error).__name__}: {error})"
        raise InputError(Problem(message, "Fix it.", str(path), place)) from error
    return module
