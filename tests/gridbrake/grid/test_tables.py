import numpy as np
import openpyxl
import pytest

from gridbrake.errors import InputError
from gridbrake.grid.load import load_grid
from gridbrake.security.outages import listed_outages
from tests.support import ROOT, case_path

CLEAN = "element,price,max_mw,note\ngen:1,2.5,1234.5,Süd\nload:4,1500,,\n"


def with_table(tmp_path, content, kind="units", name="case39"):
    path = tmp_path / "table.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return load_grid(case_path(name), **{kind: path})


def figures(grid):
    return grid.units.price_down[0], grid.units.max_mw[0], grid.loads.price[3]


def test_the_example_tables():
    config = ROOT / "config"
    grid = load_grid(
        case_path("case39"),
        units=config / "units.example.csv",
        ratings=config / "ratings.example.csv",
    )
    units = grid.units
    assert (units.price_up[2], units.price_down[2], units.min_mw[2]) == (9, 4.5, 200)
    assert (units.reserve_mw[1], units.ramp_mw_per_min[0], units.max_mw[0]) == (10, 52, 1040)
    assert list(grid.loads.max_shed_percent[[3, 7, 8]]) == [20, 0, 100]
    rows = [grid.directory.find(name).rows[0] for name in ("4-14", "10-13", "13-14")]
    assert grid.branches.rating_mva[1, rows] == pytest.approx([520.5, 3**0.5 * 345 * 1.05, np.inf])


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("Süd", "南方电厂").encode("gbk"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        CLEAN.replace("1234.5", '"1,234.5"').replace("1500", '"1,500"'),
        "Units, winter\n\n" + CLEAN.upper().replace(",", " , ").replace("\n", "\n,,,\n"),
        CLEAN.replace("max_mw", "Max (MW)"),
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, content):
    assert figures(with_table(tmp_path, content)) == (2.5, 1234.5, 1500)


def test_xlsx(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet()
    sheet.append(["element", "price", "max_mw", "max_shed_percent"])
    sheet.append(["gen:1", 2.125, 1234.5])
    sheet.append(["load:4", 1500, None, 0.25])
    sheet["D3"].number_format = "0%"
    book.save(tmp_path / "units.xlsx")
    grid = load_grid(case_path("case39"), units=tmp_path / "units.xlsx")
    assert (*figures(grid), grid.loads.max_shed_percent[3]) == (2.125, 1234.5, 1500, 25)


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("units", "", "no header row"),
        ("units", "element,prise\n", "did you mean 'price'"),
        ("units", "element,price,price\n", "appears twice"),
        ("units", "element,price\ngen:99,1", "line 2: element: case39: no element 'gen:99'"),
        ("units", "element,price\nbranch:1,1", "is not a unit or load"),
        ("units", "element,price\ngen:1,1\ngen:1,2", "line 3: .* already on line 2"),
        ("units", "element,price\ngen:1,cheap", "gen:1: price 'cheap' is not a number"),
        ("units", "element,price\ngen:1,nan", "is not a number"),
        ("units", "element,price\ngen:1,-1", "gen:1: price '-1' is outside"),
        ("units", "element,price\ngen:1,2,5", "under no heading"),
        ("units", "element;price\ngen:1;1,234", "is ambiguous"),
        ("units", "element;price\ngen:1;1.234", "is ambiguous"),
        ("units", 'element,price\ngen:1,"1,234"', "is ambiguous"),
        ("units", "element,min_mw\ngen:1,2000", "leaves no range"),
        ("units", "element,reserve_mw\nload:4,1", "does not apply to a load"),
        ("ratings", "element,rating_mva\n1-2,-5", "is negative"),
        ("ratings", "element,rating_mva,rating_ka\n1-2,5,1", "give one rating"),
    ],
)
def test_errors_name_the_place(tmp_path, kind, content, message):
    with pytest.raises(InputError, match=rf"table\.csv: .*{message}"):
        with_table(tmp_path, content, kind)


def test_amperes_need_a_base_voltage(tmp_path):
    with pytest.raises(InputError, match="base voltage"):
        with_table(tmp_path, "element,rating_ka\nbranch:1,1", "ratings", "case14")


def test_a_spreadsheets_error_is_no_comment(tmp_path):
    with pytest.raises(InputError, match="line 3: element: case39: no element '#REF!'"):
        with_table(tmp_path, "element,price\n#gen:1,2\n#REF!,2\n")


def test_a_guessed_code_page_is_reported(tmp_path, caplog):
    with_table(tmp_path, CLEAN.encode("cp1252"))
    assert "table.csv: read as cp1252" in caplog.text


def test_the_rows_of_one_contingency_may_differ_in_case_and_spaces(tmp_path):
    (path := tmp_path / "list.csv").write_text(
        "contingency,element\nA b,6-11\na\xa0 B,4-14", "utf-8"
    )
    (outage,) = listed_outages(load_grid(case_path("case39")), path)
    assert (outage.id, outage.branches) == ("contingency:A b", (12, 8))
