"""Writing input files, and catching what is said about them."""

from textwrap import dedent

import pytest

from scenarios import InputError


def write(folder, name, text, encoding="utf-8"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(dedent(text).lstrip("\n").encode(encoding))
    return path


def problems(function, *arguments, **options):
    """Each problem that the call raises, as text. Every one must come with a fix."""
    with pytest.raises(InputError) as raised:
        function(*arguments, **options)
    assert all(problem.fix for problem in raised.value.problems)
    return [str(problem) for problem in raised.value.problems]


def assert_says(found, *expected):
    """The problems are exactly those expected, each known by a part of its text."""
    assert len(found) == len(expected), "\n".join(found)
    for part in expected:
        assert any(part in problem for problem in found), "\n".join([part, *found])
