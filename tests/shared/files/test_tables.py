"""Numbers and text in CSV tables."""

import pytest

from shared.errors import InputError
from shared.files.tables import read_table, write_table
from tests.support.case_files import saved


def numbers(folder, text):
    return [row.number("mw") for row in read_table(saved(folder, text, "t.csv"), ["id", "mw"])]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id,mw\na,1.5\nb,−2e1", [1.5, -20]),
        ("id;mw\na;1,5\nb;1.234", [1.5, 1234]),
        ('id,mw\na,"1,234.5"\nb,"1,234"', [1234.5, 1234]),
        ("sep=;\nid;mw\na;1 234,5", [1234.5]),
        ("id,mw\na,1.234", [1.234]),
    ],
)
def test_decimal_marks(tmp_path, text, expected):
    assert numbers(tmp_path, text) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('id,mw\na,"1,234"', "ambiguous"),
        ("id,mw\na,1,5", "more cells"),
        ("id,mw\na,NaN", "not a number"),
        ("id,mw\na,1e999", "too large"),
        ('id,mw\n"a,1\nb,2', "quote"),
    ],
)
def test_a_doubtful_number_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"row 2: .*{cause}"):
        numbers(tmp_path, text)


def test_a_formula_is_written_as_text_and_read_back(tmp_path):
    path = tmp_path / "t.csv"
    write_table(path, ["id", "mw"], [["=1+1", -2.5]])
    assert path.read_text().splitlines()[1] == "'=1+1,-2.5"
    (row,) = read_table(path, ["id", "mw"])
    assert (row.text("id"), row.number("mw")) == ("=1+1", -2.5)
