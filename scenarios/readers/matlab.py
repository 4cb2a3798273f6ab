"""The literal assignments of a MATLAB file. Nothing is evaluated, so any other statement is refused."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from scenarios.errors import InputError, Problem
from scenarios.readers.files import read_text
from scenarios.validation import quoted

MAX_MEGABYTES = 200

_PIECES = re.compile(r"""(?<![\w\])}.'])'(?:[^']|'')*'|"[^"]*"|[%#].*|\.\.\..*""")
_PUNCTUATION = re.compile(r"[\[\]{}()]|[;,\n]")
_BRACKETS = re.compile(r"[\[\]{}()]")
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*=\s*(.*)", re.DOTALL)
_LITERAL = re.compile(r"\[[^\[\]]*\]|\{[^{}]*\}|''|[-+]?[\d.]+(?:[eEdD][-+]?\d+)?")
_HARMLESS = re.compile(r"end|endfunction|define_constants|\[[\w\s,]*\]\s*=\s*idx_\w+")
_FUNCTION = re.compile(r"function\s+(?:\[?\s*(\w+)\s*\]?\s*=)?.*", re.DOTALL)
_CONTINUED = "\v"  # stands for a line break that `...` cancels, so that lines can still be counted


@dataclass(frozen=True)
class Assignment:
    text: str  # the right-hand side, with every string emptied
    line: int

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row of a matrix: its line, and its cells."""
        line = self.line
        for text in self.text.strip("[]").split("\n"):
            for row in text.split(";"):
                if cells := row.replace(",", " ").split():
                    yield line, cells
                line += row.count(_CONTINUED)
            line += 1


def read_assignments(path: Path) -> dict[str, Assignment]:
    """The last value given to each field of the file's result, such as `bus` for `mpc.bus`."""
    text, _ = read_text(path, MAX_MEGABYTES, holds_names=False)
    found, problems, result = {}, [], "mpc."
    for count, (line, statement) in enumerate(_statements(_code(text))):
        assignment = _ASSIGNMENT.fullmatch(statement)
        if count == 0 and (function := _FUNCTION.fullmatch(statement)):
            result = f"{function[1]}." if function[1] else ""
        elif statement == "return":
            break
        elif assignment and _LITERAL.fullmatch(assignment[2]) and f"{assignment[1]}." != result:
            if assignment[1].startswith(result):
                found[assignment[1].removeprefix(result)] = Assignment(assignment[2], line)
        elif not _HARMLESS.fullmatch(statement):
            unclosed = statement.count("[") > statement.count("]")
            message = (
                "a matrix is never closed" if unclosed else f"{quoted(statement)} is code, which is not run"
            )
            fix = (
                "End it with `];`."
                if unclosed
                else "Write the data it gives with savecase(file, loadcase(case))."
            )
            problems.append(Problem(message, fix, str(path), f"line {line}"))
    if problems:
        raise InputError(*problems)
    return found


def _code(text: str) -> str:
    """The text without its comments or the content of its strings."""
    lines, depth = [], 0
    for line in text.replace(_CONTINUED, " ").split("\n"):
        depth += line.strip() in ("%{", "#{")
        code = "" if depth else _PIECES.sub(_blank, line)
        depth -= depth > 0 and line.strip() in ("%}", "#}")
        lines.append(code if code.endswith(_CONTINUED) else code + "\n")
    return "".join(lines)


def _blank(piece: re.Match[str]) -> str:
    return {"%": "", "#": "", ".": _CONTINUED}.get(piece[0][0], "''")


def _statements(code: str) -> Iterator[tuple[int, str]]:
    start = position = depth = 0
    line = 1
    while start < len(code):
        mark = (_BRACKETS if depth else _PUNCTUATION).search(code, position)
        position = mark.end() if mark else len(code) + 1
        if mark and mark[0] not in ";,\n":
            depth = depth + 1 if mark[0] in "[{(" else max(depth - 1, 0)
            continue
        if statement := code[start : position - 1].strip():
            yield line, statement
        line += code.count("\n", start, position) + code.count(_CONTINUED, start, position)
        start = position
