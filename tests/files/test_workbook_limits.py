"""Workbooks that are too large to read, hold errors, or cannot be written."""

import subprocess
import sys
import zipfile

import openpyxl
import pytest

from pegsc.errors import InputError
from pegsc.files.tables import read_grid

WRITER = """
import resource, sys
from pegsc.errors import InputError
from pegsc.files.writing import write_csv
import openpyxl
resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))
for rows in (1, 30, 3000):
    try:
        write_csv("plan.xlsx", ["a", "b"], [[row, "text"] for row in range(rows)])
    except InputError as error:
        print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_workbook_that_does_not_fit_on_the_disk_gives_one_line(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    done = subprocess.run(
        [sys.executable, "-B", "-c", WRITER], cwd=tmp_path, capture_output=True, text=True, check=True
    )
    assert done.stdout.splitlines() == ["plan.xlsx: cannot write it: file too large. Choose another place."] * 3
    assert done.stderr == "" and not list(tmp_path.iterdir())


def test_a_row_of_countless_empty_cells_is_refused_unparsed(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["date", "flow"])
    book.save(tmp_path / "small.xlsx")
    with zipfile.ZipFile(tmp_path / "small.xlsx") as small, zipfile.ZipFile(tmp_path / "wide.xlsx", "w") as wide:
        for name in small.namelist():
            wide.writestr(name, small.read(name).replace(b"</row>", b"<c/>" * 500_000 + b"</row>"))
    with pytest.raises(InputError, match="16,384 in a row"):
        read_grid(tmp_path / "wide.xlsx")


def test_an_error_in_an_xls_sheet_is_no_empty_cell(tmp_path):
    import xlwt

    book = xlwt.Workbook()
    for title in ("Sound", "Faulty"):
        sheet = book.add_sheet(title)
        sheet.write(0, 0, "a"), sheet.write(0, 2, False)
    sheet.row(0).set_cell_error(1, "#DIV/0!")
    book.save(tmp_path / "book.xls")
    assert [read_grid(tmp_path / "book.xls", title).rows[0][1][1] for title in ("Sound", "Faulty")] == ["", "#ERROR!"]


def test_an_error_in_an_ods_sheet_is_no_empty_cell(tmp_path):
    from odf import opendocument, table

    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Sheet")
    sheet.addElement(row := table.TableRow())
    for value in (1, 2, 3):
        row.addElement(table.TableCell(valuetype="float", value=value))
    book.spreadsheet.addElement(sheet)
    book.save(tmp_path / "sound.ods")
    error = b'office:value="0" xmlns:calcext="urn:calc" calcext:value-type="error"'
    with zipfile.ZipFile(tmp_path / "sound.ods") as sound, zipfile.ZipFile(tmp_path / "book.ods", "w") as faulty:
        for name in sound.namelist():
            faulty.writestr(name, sound.read(name).replace(b'office:value="2"', error))
    assert read_grid(tmp_path / "book.ods").rows == [(1, [1, "#ERROR!", 3])]
