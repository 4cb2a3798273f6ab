from typing import Annotated, Literal

import pytest
from pydantic import BaseModel, Field

from scenarios.readers.documents import check_format, read_value, read_yaml
from tests.support.inputs import assert_says, problems, write


def test_only_numbers_and_booleans_are_not_text(tmp_path):
    text = "a: [no, on, 010, 1e3, 2020-07-06, 1:30, true, ~, '5']\n7: {name: 1.10, buses: [1e3]}"
    assert read_yaml(write(tmp_path, "a.yaml", text)).data == {
        "a": ["no", "on", "010", 1000.0, "2020-07-06", "1:30", True, None, "5"],
        "7": {"name": "1.10", "buses": ["1e3"]},
    }
    assert read_value("[1, 2.5, x]") == [1, 2.5, "x"]


def test_merged_anchors_are_copies(tmp_path):
    data = read_yaml(write(tmp_path, "a.yaml", "a: &a {x: 1, y: [2]}\nb: {x: 3, <<: *a}")).data
    assert data["b"] == {"x": 3, "y": [2]}
    assert data["b"]["y"] is not data["a"]["y"]


DOUBLING = "k0: &k0 [x, x]\n" + "".join(f"k{n + 1}: &k{n + 1} [*k{n}, *k{n}]\n" for n in range(30))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a: 1\nb: 2\na: 3", "line 3: the key 'a' is already on line 1"),
        ("a: !!python/name:math.pi", "is not allowed"),
        ("a: " + "[" * 50 + "]" * 50, "deeper than the limit"),
        (DOUBLING, "aliases expand past the limit"),
        ("a: &a [*a]", "refers to no anchor"),
        ("select: *WIND", 'put it in quotes: "*WIND"'),
        ("a: [1\nb: 2", "line 2: this is not valid YAML"),
        ("a: 1\n---\na: 2", "several documents"),
        ("# nothing", "the file is empty"),
        ("- 1", "does not hold keys and values"),
    ],
    ids=range(10),
)
def test_bad_yaml_is_refused(tmp_path, text, expected):
    assert_says(problems(read_yaml, write(tmp_path, "a.yaml", text)), expected)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "a.yaml").open("wb") as file:
        file.truncate(21 * 2**20)
    assert_says(problems(read_yaml, tmp_path / "a.yaml"), "limit of 20 MB")


def test_a_newer_format_asks_for_an_upgrade(tmp_path):
    assert_says(problems(check_format, read_yaml(write(tmp_path, "a.yaml", "format: 2"))), "Upgrade Radner")


class Averse(BaseModel, extra="forbid"):
    kind: Literal["averse"]
    aversion: float = 1.0


class Neutral(BaseModel, extra="forbid"):
    kind: Literal["neutral"]


class Agent(BaseModel, extra="forbid"):
    risk: Annotated[Averse | Neutral, Field(discriminator="kind")] | str


class Study(BaseModel, extra="forbid"):
    agents: list[Agent]
    rounds: int


def test_validation_names_the_line_and_the_nearest_key_through_unions(tmp_path):
    text = """
        agents:
          - risk:
              kind: averse
              aversoin: 2
          - risk: {kind: nuetral}
        rounds: many
    """
    assert_says(
        problems(read_yaml(write(tmp_path, "s.yaml", text)).validate, Study),
        "s.yaml, line 4, agents, row 1, risk.aversoin: unknown key 'aversoin'. Did you mean 'aversion'?",
        "line 5, agents, row 2, risk: risk cannot be 'nuetral'. Did you mean 'neutral'?",
        "line 6, rounds: rounds is 'many'. It must be a whole number.",
    )
