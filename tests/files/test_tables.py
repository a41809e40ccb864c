import datetime
import pickle
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlsxwriter

from pp_reliability import ReliabilityDataError
from pp_reliability.files.tables import read_table
from pp_reliability.files.workbooks import Sheet, write_workbook

HEADINGS = ("name", "repair_time_h", "protected")
CLEAN = "name,repair_time_h,protected\nSüd,4.5,true\nNord,12,false\n"


def table_of(tmp_path, content, **options):
    path = tmp_path / "data.csv"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(path, **{"headings": HEADINGS, **options})


def workbook_of(tmp_path, rows, merged=None):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    if merged:
        book.active.merge_cells(merged)
    book.save(tmp_path / "data.xlsx")
    return tmp_path / "data.xlsx"


@pytest.mark.parametrize("headings", [HEADINGS, ()])
@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(code) for code in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252")),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.rstrip(),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace("4.5", '"4,5"'),
        CLEAN.replace(",", " ,\xa0"),
        CLEAN.replace("\n", ",,\n\n,,,,\n"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Repairs, 2024\n\n" + CLEAN,
        "Repairs, north, 2024;;\n" + CLEAN.replace(",", ";").replace(".", ","),
        "NAME,Repair Time H [h],Protected\nSüd,4.5,Yes\nNord,1.2E1,NO\n",
    ],
)
def test_files_as_people_save_them_read_alike(tmp_path, content, headings):
    table = table_of(tmp_path, content, headings=headings)
    assert table.texts("name").tolist() == ["Süd", "Nord"]
    assert table.numbers("repair_time_h").tolist() == [4.5, 12]
    assert table.flags("protected").tolist() == [True, False]
    table.check()


@pytest.mark.parametrize("headings", [HEADINGS, ()])
@pytest.mark.parametrize("title", ["", "Repairs\n"])
def test_commas_in_a_single_column_are_decimal_marks(tmp_path, headings, title):
    table = table_of(tmp_path, f"{title}repair_time_h\n1,5\n2,25\n3,5\n", headings=headings)
    assert table.numbers("repair_time_h").tolist() == [1.5, 2.25, 3.5]


@pytest.mark.parametrize(
    ("cell", "other", "decimal", "expected"),
    [
        ("1,234", "0,5", None, 1.234),
        ("1.234", "0.5", None, 1.234),
        ("1,234", "7", ",", 1.234),
        ("1,234", "7", ".", 1234),
        ("0,065", "7", None, 0.065),
        ("1.234,5", "7", None, 1234.5),
        ("1,234,567", "7", None, 1234567),
        ("1 234,5", "7", None, 1234.5),
        ("80 %", "7", None, 0.8),
    ],
)
def test_a_number_is_read_by_the_marks_of_its_file(tmp_path, cell, other, decimal, expected):
    table = table_of(tmp_path, f"name;repair_time_h\na;{cell}\nb;{other}\n", decimal=decimal)
    assert table.numbers("repair_time_h")[2] == expected


@pytest.mark.parametrize(("cell", "other"), [("1,234", "7"), ("1.234", "7"), ("1.234", "0,5"), ("1,234", "0.5")])
def test_an_ambiguous_number_is_refused_with_file_and_row(tmp_path, cell, other):
    table = table_of(tmp_path, f"Title\n\nname;repair_time_h\na;{other}\n\nb;{cell}\n")
    table.numbers("repair_time_h")
    with pytest.raises(ReliabilityDataError, match=r"data.csv, row 6, column repair_time_h: .* is ambiguous"):
        table.check()


def test_every_bad_cell_is_listed(tmp_path):
    table = table_of(tmp_path, "name,repair_time_h,protected\na,4 h,maybe\nb,4,5,yes\nc,1_0,no\nd,,no\n")
    table.numbers("repair_time_h", required=True)
    table.flags("protected")
    found = {(row, problem.column) for problem in table.problems for row in problem.rows}
    assert found == {(3, ""), (2, "protected"), (3, "protected"), *((row, "repair_time_h") for row in (2, 4, 5))}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (",,\n,,\n", "no rows"),
        ("name,repair_time_h\n", "no rows"),
        ("1,2\n3,4\n", "header should be"),
        ('name,repair_time_h\n"a,4\nb,5\n', "row 2: .* never closed"),
        (CLEAN[:-9], "middle of a row"),
        ("name,Name\na,b\n", "more than once"),
        ('{"a": 1}', "JSON"),
        (pickle.dumps([1]), "pickle"),
        (bytes(range(256)), "not text"),
        (b"PK\x03\x04 and no more", "cut short"),
    ],
)
def test_a_file_that_holds_no_table_is_refused(tmp_path, content, cause):
    with pytest.raises(ReliabilityDataError, match=cause):
        table_of(tmp_path, content).check()


def test_a_workbook_keeps_its_row_numbers_and_fills_merged_cells(tmp_path):
    rows = [["Repairs"], [], [None, "Name", "Repair time (h)"], [None, 7, "4,5"], [None, "b"]]
    table = read_table(workbook_of(tmp_path, rows, merged="C4:C5"), headings=HEADINGS)
    assert table.texts("name").to_dict() == {4: "7", 5: "b"}
    assert table.numbers("repair_time_h").tolist() == [4.5, 4.5]
    assert (table.title, table.unit("repair_time_h")) == ("Repairs", "h")


@pytest.mark.parametrize(
    ("cell", "cause"), [(datetime.date(2024, 5, 1), "a date"), ("=2*2", "no saved result"), (True, "not a number")]
)
def test_workbook_cells_that_only_look_like_numbers_are_refused(tmp_path, cell, cause):
    table = read_table(workbook_of(tmp_path, [["name", "repair_time_h"], ["a", cell]]), headings=HEADINGS)
    table.numbers("repair_time_h")
    with pytest.raises(ReliabilityDataError, match=f"row 2.*{cause}"):
        table.check()


def test_a_formula_gives_its_saved_result(tmp_path):
    with xlsxwriter.Workbook(tmp_path / "data.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write("A1", "repair_time_h")
        sheet.write_formula("A2", "=2*2", value=4)
    assert read_table(tmp_path / "data.xlsx").numbers("repair_time_h").tolist() == [4]


def test_written_cells_come_back_exactly_and_text_stays_text(tmp_path):
    frame = pd.DataFrame({"name": ["=1+1", "#N/A"], "repair_time_h": [0.1 + 0.2, 1 / 3]})
    write_workbook(tmp_path / "data.xlsx", {"line": Sheet(frame)})
    assert [cell.data_type for cell in openpyxl.load_workbook(tmp_path / "data.xlsx")["line"]["A"]] == ["s"] * 3
    assert read_table(tmp_path / "data.xlsx").cells.to_dict("list") == frame.to_dict("list")


def test_a_workbook_that_unpacks_to_far_more_than_its_size_is_refused(tmp_path):
    path = workbook_of(tmp_path, [["name"], ["a"]])
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("xl/padding.xml", b" " * 60_000_000)
    with pytest.raises(ReliabilityDataError, match="when unpacked"):
        read_table(path)


def test_a_workbook_with_one_far_cell_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD100000"] = "name"
    book.save(tmp_path / "data.xlsx")
    with pytest.raises(ReliabilityDataError, match="limit of 100,000,000 cells"):
        read_table(tmp_path / "data.xlsx")
