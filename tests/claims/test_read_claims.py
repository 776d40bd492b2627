"""Files as people save them give the law of the clean file, or a message that names the cause."""

import datetime
import io
import warnings
import zipfile
from decimal import Decimal
from fractions import Fraction

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lundberg as lb
from lundberg.claims import ClaimsWarning, read_claims, sources, workbooks

pytestmark = pytest.mark.filterwarnings("error::lundberg.claims.ClaimsWarning")

AMOUNTS = [1683.75, 20.5, 1234567.25, 980]
LAW = lb.Empirical(AMOUNTS)
CLEAN = "date,amount\n2020-01-03,1683.75\n2020-01-04,20.5\n2020-02-14,1234567.25\n2020-03-24,980\n"
BARE = "1683.75\n20.5\n1234567.25\n980\n"
TOTAL = sum(AMOUNTS)
fuzz = settings(max_examples=300, derandomize=True, deadline=None, database=None)


def label(x):
    """A workbook holds the time at which it was made, so its bytes cannot name a test."""
    return "workbook" if isinstance(x, bytes) and x.startswith(b"PK") else ascii(x)[-30:]


def read(contents, *arguments, **options):
    return read_claims(io.BytesIO(contents.encode() if isinstance(contents, str) else contents), *arguments, **options)


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def with_amounts(*cells, delimiter=";"):
    return f"Datum{delimiter}Betrag\n" + "".join(f"03.01.2020{delimiter}{cell}\n" for cell in cells)


@pytest.mark.parametrize(
    "contents",
    [
        CLEAN,
        BARE,
        *(CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        *(CLEAN.replace(",", delimiter) for delimiter in ("\t", ";", "|", "   ", ", ")),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\n\n", ",\n", "\n,\n")),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Fire claims, 2020\n\n" + CLEAN,
        "Fire claims 2020,\nsource,ledger\n,\n" + CLEAN,
        "Fire claims 2020\n\nAmount\n" + BARE,
        CLEAN.partition("\n")[2],
        "1683.75, 20.5, 1234567.25, 980",
        "1683.75 20.5 1234567.25 980",
        BARE.translate({ord(x): 0xFEE0 + ord(x) for x in "0123456789."}),
        "1683,75\n20,5\n1234567,25\n980\n",
        "Betrag\n1683,75\n20,5\n1234567,25\n980,0\n",
        "1 683,75\n20,5\n1 234 567,25\n980\n",
        "$1,683.75\n$20.50\n$1,234,567.25\n$980.00\n",
        "claim_id,year,paid\n7,2020,1683.75\n9,2020,20.5\n12,2021,1234567.25\n13,2021,980\n",
        ",x\n0,1683.75\n1,20.5\n2,1234567.25\n3,980\n",
        'note,loss\n"a; b\nc",1683.75\nTotal loss,20.5\n"5"" pipe",1234567.25\nSummer storm,980\n',
        with_amounts("1.683,75 €", "20,50 €", "1.234.567,25 €", "980,- €").encode("cp1252"),
        with_amounts("1\u00a0683,75 zł", "20,50 zł", "1\u00a0234\u00a0567,25 zł", "980 zł").encode("cp1250"),
        with_amounts("CHF 1'683.75", "CHF 20.50", "CHF 1'234'567.25", "CHF 980.-"),
        with_amounts("£1,683.75", "£20.5", "£12,34,567.25", "£980").encode("cp1252"),
        with_amounts("1.68375E+03", "+20.5", "1234567.25", "980."),
        with_amounts('"1,683.75"', "20.5", '"1,234,567.25"', "980", delimiter=","),
        workbook(
            notes=[["Read me"]], claims=[["Fire"], [], ["Date", "Amount"], *([datetime.date.min, x] for x in AMOUNTS)]
        ),
        workbook(claims=[[1683.75], ["20,5"], ["1.234.567,25"], [980]]),
    ],
    ids=label,
)
def test_every_form_gives_the_law_of_the_clean_file(contents):
    assert read(contents) == LAW


def test_paths_and_open_files(tmp_path):
    path = tmp_path / "claims.xlsx"  # the name does not decide
    path.write_text(CLEAN)
    with path.open() as file:
        assert read_claims(path) == read_claims(str(path)) == read_claims(file) == LAW


@pytest.mark.parametrize(
    ("name", "encoding"), [("Schadenhöhe", "cp1252"), ("Výše škody", "cp1250"), ("Сумма", "cp1251")]
)
def test_a_column_is_found_in_any_case_and_code_page(name, encoding):
    text = f"reserve; {name} \n" + "".join(f"5;{x}\n" for x in AMOUNTS)
    assert read(text.encode(encoding), name.upper()) == LAW


@pytest.mark.parametrize(
    ("contents", "message", "remedy", "data"),
    [
        ("paid,reserve\n1,2\n5,4\n", "ambiguous.*'paid', 'reserve'", {"column": "Reserve"}, [2, 4]),
        ("7;2\n5;4\n", "ambiguous.*0, 1", {"column": 0}, [7, 5]),
        ("x,x\n1,2\n5,4\n", "ambiguous", {"column": 1}, [2, 4]),
        ("year\tnote\n2020\ta\n2021\tb\n", "dates or identifiers", {"column": "year"}, [2020, 2021]),
        ("age;amount\n40;2 mio\n50;3 mio\n", "ambiguous", {"column": "age"}, [40, 50]),
        ("amount\n1.234\n950\n", "ambiguous: row 2 has '1.234'", {"decimal": ","}, [1234, 950]),
        ("amount\n1.234\n950\n", "ambiguous: row 2", {"decimal": "."}, [1.234, 950]),
        ('id,amount\n1,"1,234"\n2,950\n', "ambiguous: row 2", {"decimal": "."}, [1234, 950]),
        ("1,50\n2,75\n", "two columns or belong to one number", {"decimal": ","}, [1.5, 2.75]),
        ("1,50\n2,75\n", "two columns", {"delimiter": ",", "column": 1}, [50, 75]),
        ("Amount, EUR\n1,50\n2,75\n", "two columns", {"decimal": ","}, [1.5, 2.75]),
        ("1 234\n2 456\n3 100\n", "ambiguous", {"column": 1}, [234, 456, 100]),
        (with_amounts("1.5", "2,5"), "mixed: row 2.*row 3", {"skip": [3]}, [1.5]),
        (with_amounts("$5", "€7"), "currencies: row 2.*row 3", {"skip": 2}, [7]),
        *(
            (f"amount\n{cell}\n\n7\n", "row 2 .*skip=.2.", {"skip": [2]}, [7])
            for cell in ("n/a", "NaN", "inf", "#REF!", "12x", "1O0", "5%", "-5", "(5)", "5-", "1e999", "1.2.3", "oops")
        ),
        ("12x\n7\n9\n", "row 1 has '12x'", {"header": 1}, [7, 9]),
        ("date,amount\nMay,\nJune,7\n", "row 2 has no amount", {"skip": [2]}, [7]),
        ("date,amount\nMay,5\nJune,1,234.50\n", "Row 3 has 3 cells", {"skip": [3]}, [5]),
        ("date,amount,note\nMay,1,234.50,\n" + "June,5,\n" * 12, "Row 2 has 4 cells", {"skip": [2]}, [5] * 12),
        ("Fire, 2020\n2020-01-03,5\n2020-01-04,7\n", "Row 1 may be a title", {"header": 1}, [5, 7]),
        ("amount\n10\n20\n40\n70\n", "Row 5 may be a total", {"skip": [5]}, [10, 20, 40]),
        ("amount\n10\n20\n40\n70\n", "Row 5 may be a total", {"totals": False}, [10, 20, 40, 70]),
        ("amount\n70\n10\n20\n40\n", "Row 2 may be a total", {"skip": [2]}, [10, 20, 40]),
        (CLEAN + "Total,5\n", "Row 6 .* not the sum", {"skip": [6]}, AMOUNTS),
        (CLEAN + "Average,309312.88\n", "Row 6 .*'Average'", {"skip": [6]}, AMOUNTS),
        (CLEAN + f"Kopā,{TOTAL}\n", "Row 6 .*sum of 4", {"skip": [6]}, AMOUNTS),
        (workbook(a=[[1], [5]], b=[[2], [7]]), "Several sheets", {"sheet": "B"}, [2, 7]),
        (workbook(a=[["x"], [1], ["=A2*3"], [5]]), "row 3 has the formula", {"skip": [3]}, [1, 5]),
    ],
    ids=label,
)
def test_a_doubt_is_named_and_an_argument_settles_it(contents, message, remedy, data):
    with pytest.raises(lb.ParameterError, match=message):
        read(contents)
    assert read(contents, **remedy) == lb.Empirical(data)


@pytest.mark.parametrize(
    ("contents", "data"),
    [
        ("x\n1.234\n0.567\n", [1.234, 0.567]),
        ("x\n1.234\n5.67\n", [1.234, 5.67]),
        ("x\n1.234\n5,67\n", [1234, 5.67]),
        ("date,x\nMay,1.234\nJune,5.678\n", [1.234, 5.678]),
        ("x\n$1,234\n$950\n", [1234, 950]),
        ("x\n0\n3\n", [0, 3]),
        ("date,2020\nMay,7\n", [7]),
        (workbook(a=[[1.234], [5.678]]), [1.234, 5.678]),
    ],
    ids=label,
)
def test_the_rest_of_the_file_settles_a_doubt(contents, data):
    assert read(contents) == lb.Empirical(data)


@pytest.mark.parametrize(
    ("contents", "rows"),
    [
        (CLEAN + f"Total,{TOTAL}\n", "row 6"),
        (CLEAN + f"\nGesamtsumme:,{TOTAL + 0.01:.2f}\n", "row 7"),
        (CLEAN + f",{TOTAL}\n", "row 6"),
        (CLEAN.replace("amount\n", f"amount\nTOTAL,{TOTAL}\n"), "row 2"),
        (
            "kind,loss\na,1683.75\na,20.5\na Total,1704.25\n"
            f"b,1234567.25\nb,980\nb Total,1235547.25\nGrand Total,{TOTAL}",
            "rows 4, 7, 8",
        ),
        (CLEAN.replace("2020-02", "Subtotal,1704.25\n2020-02"), "row 4"),
        (workbook(a=[["kind", "loss"], *(["fire", x] for x in AMOUNTS), ["Sum", TOTAL]]), "row 6"),
        ("Policies,350\n\n" + CLEAN, "row 1"),
        ('amount\n""\n' + BARE, "row 2"),
    ],
    ids=label,
)
def test_a_row_that_is_left_out_is_named(contents, rows):
    with pytest.warns(ClaimsWarning, match=rows):
        assert read(contents) == LAW


def test_invalid_rows_are_dropped_only_on_request_and_with_a_warning():
    with pytest.warns(ClaimsWarning, match="rows 6, 7"):
        assert read(CLEAN + "May,n/a\nJune,-4\n", drop_invalid=True) == LAW


def test_a_row_that_only_might_be_a_total_is_kept_with_a_warning():
    with pytest.warns(ClaimsWarning, match="Kept row 4"):
        law = read("client,x\nJones,50\nSmith,70\nTotal north,125\nBrown,9\n")
    assert law == lb.Empirical([50, 70, 125, 9])


def test_a_column_of_several_currencies_warns():
    with pytest.warns(ClaimsWarning, match="EUR, USD"):
        read("amount,currency\n5,EUR\n7,USD\n")


@pytest.mark.parametrize(
    "source",
    [
        AMOUNTS,
        np.array(AMOUNTS),
        np.array(AMOUNTS)[:, None],
        [Decimal("1683.75"), Fraction(41, 2), "1,234,567.25", np.int64(980)],
        pd.Series(AMOUNTS, index=[9, 3, 2, 5]),
        pd.Series(AMOUNTS, dtype="Float64"),
        pd.DataFrame({"date": pd.date_range("2020", periods=4), "x": AMOUNTS}),
        {"id": [4, 5, 6, 7], "x": AMOUNTS},
    ],
    ids=lambda source: type(source).__name__,
)
def test_arrays_and_frames(source):
    assert read_claims(source) == LAW


def test_a_short_float_means_the_decimal_that_it_prints_as():
    assert read_claims(np.array([0.1, 1.234], np.float32)) == lb.Empirical([0.1, 1.234])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: read(""), "no claims"),
        (lambda: read("date,amount\n"), "no claims below row 1"),
        (lambda: read(CLEAN, "amuont"), "Did you mean 'amount'"),
        (lambda: read(BARE, "amount"), "no header"),
        (lambda: read("kind,2020,2021\nfire,5,6\n", 2), "header with a year"),
        (lambda: read(CLEAN, 2), "no column 2"),
        (lambda: read(CLEAN, 1.5), "column"),
        (lambda: read("x,x\n1,2\n", "x"), "Several columns"),
        (lambda: read(CLEAN, decimal=";"), "decimal"),
        (lambda: read(CLEAN, decimal=","), "row 2 .*decimal mark"),
        (lambda: read(CLEAN, delimiter="ab"), "delimiter"),
        (lambda: read(CLEAN, encoding="rot13"), "encoding"),
        (lambda: read(b"x\n1\n\xff", encoding="utf-8"), "Row 3"),
        (lambda: read(CLEAN, header=40), "header=40"),
        (lambda: read(CLEAN, skip=[0]), "skip"),
        (lambda: read(CLEAN, sheet=0), "no sheets"),
        (lambda: read(CLEAN, totals="no"), "True or False"),
        (lambda: read(workbook(a=[[1]]), sheet="b"), "no sheet 'b'"),
        (lambda: read('note,x\n"open,1\nb,2\n'), "Row 2 .*quotation"),
        (lambda: read(b"\xd0\xcf\x11\xe0"), "xls"),
        (lambda: read(b"PK\x03\x04"), "no readable xlsx"),
        (lambda: read_claims("no/such/file.csv"), "Cannot read"),
        (lambda: read_claims("."), "Cannot read"),
        (lambda: read_claims(None), "list"),
        (lambda: read_claims([1, None, 4]), "row 2"),
        (lambda: read_claims([True, 4]), "row 1"),
        (lambda: read_claims(["oops", 4]), "row 1"),
        (lambda: read_claims(pd.Series([1, np.nan, 4])), "row 2"),
        (lambda: read_claims(np.ma.array([1, 2, 4], mask=[0, 1, 0])), "row 2"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lb.ParameterError, match=message):
        call()


def test_size_limits(monkeypatch):
    monkeypatch.setattr(workbooks, "MOST_UNPACKED_BYTES", 100)
    with pytest.raises(lb.ParameterError, match="unpacks"):
        read(workbook(a=[[1]]))
    monkeypatch.setattr(sources, "MOST_BYTES", 10)
    with pytest.raises(lb.ParameterError, match="larger than"):
        read(CLEAN)


def test_a_long_file_is_read_exactly():
    cents = np.random.default_rng(1).integers(1, 10**8, 30_000).tolist()
    law = read(with_amounts(*(f"{n // 100:,}".replace(",", ".") + f",{n % 100:02} €" for n in cents)))
    assert law.mean().exact() == Fraction(sum(cents), 100 * len(cents))


def law_or_refusal(contents, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ClaimsWarning)
        try:
            return read(contents, **options)
        except lb.ParameterError:
            return None


PIECES = [*"0123456789.,;\t \"\n\n\n\r-+()e$€'|\0", "Total", "amount", "id", "1.234", "1e308", "sep=", "n/a", "\u00a0"]
OPTIONS = {
    "column": st.sampled_from([0, 1, "amount", ""]),
    "decimal": st.sampled_from(".,"),
    "delimiter": st.sampled_from(",; \t1"),
    "header": st.sampled_from([True, False, 2]),
    "skip": st.just([1]),
    "drop_invalid": st.booleans(),
}


@fuzz
@given(
    st.lists(st.sampled_from(PIECES)).map("".join) | st.binary() | st.text(),
    st.fixed_dictionaries({}, optional=OPTIONS),
)
def test_any_contents_give_a_law_or_the_packages_error(contents, options):
    law_or_refusal(contents, **options)


@settings(fuzz, max_examples=60)
@given(st.data())
def test_a_damaged_workbook_gives_a_law_or_the_packages_error(data):
    file = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(workbook(a=[["x"], [1], [5]]))) as whole, zipfile.ZipFile(file, "w") as damaged:
        victim = data.draw(st.sampled_from(whole.namelist()))
        for name in whole.namelist():
            part, at = whole.read(name), data.draw(st.integers(0, 600))
            damaged.writestr(name, part[:at] + data.draw(st.binary()) + part[at + 1 :] if name == victim else part)
    law_or_refusal(file.getvalue())


@fuzz
@given(
    st.lists(st.integers(1, 10**9), min_size=1, max_size=6),
    st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", " "), (".", "'")]),
    st.sampled_from([0, 2, 3]),
    st.sampled_from(["{}", "{} €", "EUR {}"]),
    st.sampled_from([None, ";", "\t", ","]),
    st.sampled_from(["", "Claims 2020\n\n", "Claims, 2020\n"]),
    st.booleans(),
)
def test_no_number_format_is_misread(units, marks, decimals, money, delimiter, title, header):
    data = [Decimal(n).scaleb(-decimals) for n in units]
    cells = [money.format(f"{x:,}".translate(str.maketrans({".": marks[0], ",": marks[1]}))) for x in data]
    if delimiter == "," and marks[0] == ",":
        delimiter = ";"
    if delimiter:
        cells = [f"2020-01-03{delimiter}" + (f'"{cell}"' if delimiter in cell else cell) for cell in cells]
    names = f"date{delimiter}amount\n" if delimiter else "amount\n"
    assert law_or_refusal(title + names * header + "\n".join(cells), totals=False) in (None, lb.Empirical(data))
