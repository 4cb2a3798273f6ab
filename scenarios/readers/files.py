"""Files as text, whatever saved them."""

import codecs
import re
from pathlib import Path

from scenarios.errors import InputError, Problem, suggest
from scenarios.readers.snapshot import content_of

MEGABYTE = 2**20
MAX_CELLS = 50_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Read as Windows-1252, other scripts give runs of accents, and UTF-8 gives Ã or Â before a symbol.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f\xa0€]{4}|[ÃÂ][\x80-\xbf]|\ufffd")


def refuse(path: Path | str, message: str, fix: str, place: str = "") -> InputError:
    return InputError(Problem(message, fix, str(path), place))


def check_cells(count: int, file: Path | str) -> None:
    if count > MAX_CELLS:
        raise refuse(file, f"a table has more than the limit of {MAX_CELLS:,} cells", "Make it smaller.")


def read_bytes(path: Path, megabytes: int) -> bytes:
    """A regular file's content, if it is no larger than the limit."""
    return content_of(path, lambda found: _from_disk(found, megabytes))


def _from_disk(path: Path, megabytes: int) -> bytes:
    try:
        if not path.exists():
            beside = sorted(other.name for other in path.parent.glob("*"))
            nearest = suggest(path.name, beside)
            fix = (
                nearest
                if nearest.startswith("Did")
                else "Check the path: it is relative to the file that names it."
            )
            raise refuse(path, "there is no such file", fix)
        if not path.is_file():
            raise refuse(path, "this is not a file", "Give a file's path.")
        if path.stat().st_size > megabytes * MEGABYTE:
            raise refuse(path, f"the file is larger than the limit of {megabytes} MB", "Make it smaller.")
        return path.read_bytes()
    except (OSError, ValueError) as error:
        raise refuse(path, f"the file cannot be read ({error})", "Check its path and permissions.") from None


def read_text(path: Path, megabytes: int, *, holds_names: bool = True) -> tuple[str, list[str]]:
    """A file's text with plain line ends, and a note if its encoding had to be assumed."""
    raw, notes = read_bytes(path, megabytes), []
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None) or _unmarked(raw[:200])
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        if not encoding.startswith("utf-8"):
            raise refuse(path, f"the file is not valid {encoding.upper()}", "Save it as UTF-8.") from None
        text = raw.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
        if holds_names and (foreign := _NOT_WESTERN.search(text)):
            line = text.count("\n", 0, foreign.start()) + 1
            message = "the text is in an encoding that is neither UTF-8 nor Western European"
            raise refuse(path, message, "Save it as UTF-8.", f"line {line}") from None
        notes.append(f"{path.name} was read as Windows-1252; if names look wrong, save it as UTF-8.")
    if "\0" in text:
        raise refuse(path, "this is not a text file", "Save it as UTF-8 text.")
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a"), notes


def _unmarked(start: bytes) -> str:
    """UTF-16 without a byte-order mark shows as a zero in every other byte."""
    if start[1::2].count(0) > len(start) / 4:
        return "utf-16-le"
    return "utf-16-be" if start[::2].count(0) > len(start) / 4 else "utf-8"
