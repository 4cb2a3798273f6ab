import pytest
from hypothesis import given
from hypothesis import strategies as st
from openpyxl import Workbook

from scenarios import Generator, load_case
from scenarios.readers.numbers import NumberStyle
from tests.support.inputs import assert_says, problems, write

CLEAN = "name,capacity,cost\nMühle,1520.5,-10.25\n007,2300,25\n"
UNITS = (Generator(name="Mühle", capacity=1520.5, cost=-10.25), Generator(name="007", capacity=2300, cost=25))


def generators(folder, table):
    return load_case(write(folder, "case.yaml", f"generators: {table}")).generators


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(tmp_path, encoding):
    write(tmp_path, "g.csv", CLEAN, encoding)
    assert generators(tmp_path, "g.csv") == UNITS


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        "sep=;\nname;capacity;cost\nMühle;1.520,5;−10,25\n007;2.300;25",
        'name,capacity,cost\nMühle,"1,520.5",($10.25)\n007,"2,300",$25',
        "Our fleet, by cost\n\n,,\n Name , Capacity (MW),COST [$/MWh],\nMühle,1 520.5,-10.25,\n\n007,2.3e3,25,\n,,\n",
        ",name,capacity,cost,Notes\n,,MW,$/MWh,\n0,Mühle,1520.5,-10.25,old\n# retired\n1,007,2300,25,",
        "cost,name,capacity,up limit\n-10.25,Mühle,1520.5,inf\n25,007,2300",
    ],
    ids=range(8),
)
def test_dialects(tmp_path, text):
    write(tmp_path, "g.csv", text)
    assert generators(tmp_path, "g.csv") == UNITS


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("name;capacity;cost\nA;1.234;5", "row 2: capacity is '1.234', and the table does not show whether"),
        ('name,capacity,cost\nA,"1,234",5', "Write 1234 or 1,2340."),
        ("name,capacity,cost\nA,10,5,5", "row 2: '5' stands under no heading"),
        ("name,capacity,cost\nA,50%,5", "capacity is '50%'"),
        ("name,capacity (kW),cost\nA,50,5", "unknown column 'capacity (kW)'"),
        ("name,capacity,cost,Cost\nA,50,5,6", "the column 'cost' appears 2 times"),
        ("name,capacity,cost,up_limit\nA,50,5,NaN", "up_limit is nan"),
        ("name,capacity,cost\nA,50,5\nB,50,5\nTotal,100,10", "row 4: the last row looks like a total"),
        ('name,capacity,cost\n"A,50,5\nB,50,5\n', "row 2: this is not valid CSV"),
        ("A,50,5", "the table has no header"),
    ],
)
def test_an_ambiguous_table_names_the_cause(tmp_path, text, expected):
    write(tmp_path, "g.csv", text)
    assert_says(problems(generators, tmp_path, "g.csv"), expected)


def test_an_unknown_code_page_is_not_guessed(tmp_path):
    write(tmp_path, "g.csv", CLEAN.replace("Mühle", "Мельница"), "cp1251")
    assert_says(problems(generators, tmp_path, "g.csv"), "line 2: the text is in an encoding")


@given(st.integers(-(10**10), 10**10), st.sampled_from([",.", ".,", " ,", "'."]))
def test_grouped_numbers_read_back(cents, marks):
    written = f"{cents / 100:,.2f}".translate(str.maketrans(",.", marks))
    assert NumberStyle().read(written) == cents / 100


def workbook(path, **sheets):
    book = Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)


def test_a_sheet_is_found_by_its_name_or_its_header(tmp_path):
    rows = [
        ["Fleet"],
        [],
        [None, "Name", "Capacity", "Cost"],
        [None, "Mühle", 1520.5, -10.25],
        [None, "007", "2300", 25],
    ]
    other = [["name", "capacity", "cost"], [101.0, 1, 2]]
    workbook(tmp_path / "one.xlsx", Data=rows)
    workbook(tmp_path / "named.xlsx", Old=other, Generators=rows)
    workbook(tmp_path / "two.xlsx", Old=other, New=rows)
    for table in ("one.xlsx", "named.xlsx", "two.xlsx#new"):
        assert generators(tmp_path, table) == UNITS
    assert generators(tmp_path, "two.xlsx#Old")[0].name == "101"
    assert_says(problems(generators, tmp_path, "two.xlsx"), "which of the sheets 'Old', 'New'")
    assert_says(problems(generators, tmp_path, "two.xlsx#Nw"), "Did you mean 'New'?")


def test_an_uncalculated_formula_is_not_an_empty_limit(tmp_path):
    workbook(tmp_path / "g.xlsx", Data=[["name", "capacity", "cost", "up_limit"], ["A", 10, 5, "=B2/2"]])
    assert_says(problems(generators, tmp_path, "g.xlsx"), "g.xlsx#Data, row 2: up_limit is 'a formula")
