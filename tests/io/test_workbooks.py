"""Workbooks from other programs: errors, formulas, merged and hidden cells, and the 1904 epoch."""

import re
import zipfile
from datetime import date
from pathlib import Path

import pytest
import xlsxwriter

import nsw_core as nsw

REPORTED = Path(__file__).parents[1] / "inputs/binary"
TABLE = [["day", "North", "South"], ["Mon", 1, 2], ["Tue", 3, 4], ["Wed", 5, 6]]
#: Excel adds a second element of this name, which says nothing of the dates.
EXTENSION = '<extLst><ext xmlns:x15="x15"><x15:workbookPr chartTrackingRefBase="1"/></ext></extLst>'


def totals(instance):
    return dict(zip(instance.agents, instance.totals.tolist(), strict=True))


@pytest.fixture
def book(tmp_path):
    """Writes `rows`, lets `more` add to the sheet, and lets `xml` change the text of `part`."""

    def write(rows, more=None, xml=None, part="sheet1.xml", **options):
        with xlsxwriter.Workbook(path := tmp_path / "x.xlsx", options) as workbook:
            sheet = workbook.add_worksheet()
            for r, row in enumerate(rows):
                sheet.write_row(r, 0, row)
            if more:
                more(sheet)
        if xml:
            with zipfile.ZipFile(path) as archive:
                members = {name: archive.read(name).decode() for name in archive.namelist()}
            with zipfile.ZipFile(path, "w") as archive:
                for name, text in members.items():
                    archive.writestr(name, xml(text) if name.endswith(part) else text)
        return path

    return write


@pytest.mark.parametrize(
    ("name", "expected", "note"),
    [
        ("merged_days", [7, 10], ""),
        ("far_styled_cell", [60, 63], ""),
        ("durations", [40.5, 62], "hours"),
        ("hidden", [6, 27, 12], r"1 hidden row \(3\).*1 hidden column \(C\)"),
    ],
)
def test_reported_workbooks_that_are_read(name, expected, note):
    instance = nsw.read_instance(REPORTED / f"{name}.xlsx")
    assert instance.totals.tolist() == pytest.approx(expected)
    assert len(instance.rounds) == 3
    assert re.search(note, " ".join(instance.notes))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("placeholder_formulas", "C2.*never computed.*placeholder"),
        ("prefixed_error", "C3.*#DIV/0!"),
    ],
)
def test_reported_workbooks_that_are_refused(name, message):
    with pytest.raises(ValueError, match=message):
        nsw.read_instance(REPORTED / f"{name}.xlsx")


@pytest.mark.parametrize(
    "xml",
    [
        lambda text: (
            text.replace("<c ", "\n  <c\n").replace("<f>", "\n <f>").replace("<v>", " <v>")
        ),
        lambda text: re.sub(r'<c (r="\w+") (t="e")', r"<c \2 \1", text),
        lambda text: text.replace('"', "'"),
        lambda text: re.sub(r' r="\w+"', "", text),
        lambda text: text.replace("#DIV", "&#35;DIV").replace("<f>", "<!-- </c> --><f>"),
    ],
    ids=["indents", "order", "quotes", "no places", "entity and comment"],
)
def test_an_error_is_found_however_the_xml_is_spelled(book, xml):
    path = book(TABLE, lambda sheet: sheet.write_formula("C3", "=1/0", None, "#DIV/0!"), xml)
    with pytest.raises(ValueError, match="cell C3.*#DIV/0!"):
        nsw.read_instance(path)
    assert totals(nsw.read_instance(path, ignore_columns=["South"])) == {"North": 9}


@pytest.mark.parametrize("cell", ["A3", "B1", "C4"])
def test_a_placeholder_is_neither_a_number_nor_a_name(book, cell):
    with pytest.raises(ValueError, match=f"cell {cell} .*never computed"):
        nsw.read_instance(book(TABLE, lambda sheet: sheet.write_formula(cell, "=1+1")))


def test_formulas_that_were_given_their_results_are_read(book):
    def more(sheet):
        for row, result in enumerate([2, 0, 7], 1):
            sheet.write_formula(row, 2, "=1+1", None, result)
        sheet.conditional_format("B2:B4", {"type": "icon_set", "icon_style": "3_arrows"})
        sheet.add_sparkline("E2", {"range": "B2:C2"})

    assert totals(nsw.read_instance(book(TABLE, more))) == {"North": 9, "South": 9}


def test_a_column_of_placeholders_does_not_leave_the_choice_to_another(book):
    rows = [["day", "user", "cores", "cost"], *[[d, u, 4, "=C2*2"] for d in "xy" for u in "ab"]]
    with pytest.raises(ValueError, match="cell D2"):
        nsw.read_instance(book(rows))
    assert totals(nsw.read_instance(book(rows), value_column="cores")) == {"a": 8, "b": 8}


def test_merged_labels_fill_their_rows_and_merged_quantities_count_once(book):
    rows = [[], ["week", "site", "kg"], [1, "a", 4], [None, "b", 1], [2, "a", 6], [None, "b"]]

    def more(sheet):
        sheet.merge_range("A1:C1", "Deliveries")
        for cells, number in [("A3:A4", 1), ("A5:A6", 2), ("C5:C6", 6)]:
            sheet.merge_range(cells, number)

    assert nsw.read_instance(book(rows, more)).values.tolist() == [[4, 1], [6, 0]]


@pytest.mark.parametrize("days", [[date(2026, 1, 2), date(2026, 1, 1)], [44_562, 44_561]])
@pytest.mark.parametrize(
    "xml",
    [
        None,
        lambda text: text.replace('date1904="1"', "date1904='true'"),
        lambda text: text.replace("</workbook>", f"{EXTENSION}</workbook>"),
        lambda text: re.sub(r"<(/?)(?=\w)", r"<\1x:", text).replace("xmlns=", "xmlns:x="),
    ],
    ids=["plain", "true", "extended", "prefixed"],
)
def test_the_1904_epoch(book, days, xml):
    rows = [["date", "a"], *([day, 1] for day in days)]
    path = book(rows, None, xml, "workbook.xml", date_1904=True, default_date_format="yyyy-mm-dd")
    assert nsw.read_instance(path).rounds == ("2026-01-01", "2026-01-02")


def test_entities_are_never_expanded(book):
    declared = '<!DOCTYPE w [<!ENTITY a "1">]><worksheet'
    with pytest.raises(ValueError, match="document type"):
        nsw.read_instance(book(TABLE, xml=lambda text: text.replace("<worksheet", declared)))


def test_a_sheet_wider_than_any_spreadsheet_is_refused(book):
    path = book(TABLE, xml=lambda text: text.replace("</row>", "<c/>" * 20_000 + "</row>"))
    with pytest.raises(ValueError, match="16,384 columns"):
        nsw.read_instance(path)
