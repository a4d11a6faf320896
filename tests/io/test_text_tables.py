import openpyxl
import pytest
from files import not_under_wine

from mne_psi.io.text_tables import read_table

CLEAN = "file|Participant ID|Age (years)\nb.edf|Köln|20.5\nc d.edf|02|\n"
ROWS = [
    {"file": "b.edf", "participant_id": "Köln", "age (years)": "20.5"},
    {"file": "c d.edf", "participant_id": "02", "age (years)": ""},
]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "a.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "a.csv", ["file", "participant_id"])

    return read


@pytest.mark.parametrize("separator", "\t;,")
@pytest.mark.parametrize(
    ("change", "first_line"),
    [
        (lambda x: x, 2),
        (lambda x: "sep=|\n" + x, 3),
        (lambda x: "My file list||\n||\n" + x + "||\n\n", 4),
        (lambda x: "|" + x.replace("\n", "||\r\n|"), 2),
        (lambda x: x.replace("|", " |\xa0").replace("\n", "\r"), 2),
        (lambda x: x.replace("20.5", '"20,5"'), 2),
        (lambda x: x.replace("c d.edf", '"c\nd.edf"'), 2),
        (lambda x: x.replace("02|", "02"), 2),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_as_spreadsheets_save_it(read, separator, change, first_line, encoding):
    table = read(change(CLEAN).replace("|", separator), encoding)
    assert table.rows == ROWS
    assert [row.line for row in table.rows] == [first_line, first_line + 1]
    assert table.titles["age (years)"] == "Age (years)"


def test_western_european_text(read):
    with pytest.warns(RuntimeWarning, match="not UTF-8"):
        assert read(CLEAN, "cp1252").rows == ROWS


@not_under_wine("the library that reads workbooks does not load")
def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet()
    for row in ([], ["File", "participant", "age"], ["a.edf", 1, 0.1 + 0.2]):
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    (row,) = read_table(tmp_path / "a.xlsx", ["file"]).rows
    assert (row, row.line) == ({"file": "a.edf", "participant": "1", "age": "0.3"}, 3)


def test_stray_quotes_swallow_no_row(read):
    rows = read('file,participant_id,x\na,1,"\nb,2,y\nc,3,"\n').rows
    assert [row["file"] for row in rows] == ["a", "b", "c"]


@pytest.mark.parametrize("cells", [("1,234", "987"), ("1.234", "2,5")])
def test_a_comma_that_may_mark_thousands_stays(read, cells):
    text = "file;participant_id;x\na;1;{}\nb;2;{}".format(*cells)
    assert tuple(row["x"] for row in read(text).rows) == cells


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Title\nfile;person\na;1", "lacks the column 'participant_id'.*file, person"),
        ("file,File,participant_id\na,b,1", "several columns called file"),
        ("file,participant_id,age\n\na,1,20,5", "Line 3 .* more cells"),
    ],
)
def test_what_is_refused(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)
