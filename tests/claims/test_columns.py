"""No column is chosen on a guess; counts, bands, ledgers and dates are read; the law knows where it came from."""

import datetime
import io
import pickle
from fractions import Fraction

import pandas as pd
import pytest

import lundberg as lb
from lundberg.claims import ClaimsWarning

from .test_read_claims import label, read, workbook

pytestmark = pytest.mark.filterwarnings("error::lundberg.claims.ClaimsWarning")

COUNTED = "100,3\n500,1\n"
BANDS = 'band,count\n"(0, 40]",12\n"(40, 100]",25\n"(100, 300]",9\n"(300, 1000]",4\n'
THREE = [1250.5, 300, 980]


@pytest.mark.parametrize(
    ("contents", "message", "remedy", "data"),
    [
        *(
            (f"amount,{name}\n{COUNTED}", f"counts='{name}'", {"counts": name}, [100, 100, 100, 500])
            for name in ("Number of claims", "count", "n", "num_claims", "No. of losses", "Anzahl", "Number", "freq")
        ),
        (f"amount,count\n{COUNTED}", "counts=False", {"counts": False}, [100, 500]),
        ("ID,HURT,PROPERTY\n101,3,1.2M\n102,0,300K\n103,12,25.00K\n", "HURT", {"column": 2}, [1.2e6, 3e5, 25e3]),
        ("hurt,property\n3,1.2MM\n0,300MM\n", "'hurt', 'property'", {"column": "hurt"}, [3, 0]),
        ("Lag,Accident Year Loss\n1,1250.5\n2,300\n5,980\n", "Lag", {"column": 1}, THREE),
        ("lag,Year total\n1,1250.5\n2,300\n5,980\n", "Year total", {"column": 1}, THREE),
        ("0\n1250\n300\n", "pandas", {"header": 1}, [1250, 300]),
        ("0\n1250\n300\n", "header=False", {"header": False}, [0, 1250, 300]),
        ("141 160 460 400\n", "one amount or several", {"delimiter": " "}, [141, 160, 460, 400]),
        ("141,160,460\n", "one amount or several", {"delimiter": ","}, [141, 160, 460]),
        ("141 160 460\n", "one amount or several", {"decimal": "."}, [141160460]),
        ("Datum,Betrag\nMai,1.250 €\nJuni,980 €\n", "ambiguous", {"decimal": ","}, [1250, 980]),
        ("Datum,Betrag\nMai,1.250\nJuni,980\n", "ambiguous", {"decimal": ","}, [1250, 980]),
        ("date,amount\nMay,-5\nJune,-7\nJuly,2\n", "negative=True", {"negative": True, "skip": [4]}, [5, 7]),
        ("date,amount\nMay,5\nJune,-\n", "row 3", {"skip": [3]}, [5]),
        ("id,amount\n1,1,234.50\n2,2,500.00\n3,3,100.25\n", "has 3 cells", None, None),
    ],
    ids=label,
)
def test_two_plausible_readings_are_refused(contents, message, remedy, data):
    with pytest.raises(lb.ParameterError, match=message):
        read(contents)
    assert remedy is None or read(contents, **remedy) == lb.Empirical(data)


@pytest.mark.parametrize(
    ("contents", "data"),
    [
        ("Year of Loss,Loss per year\n2019,1250.5\n2020,300\n2021,980\n", THREE),
        ("Claim No,Loss Year,Accident Year Loss\n17,2019,1250.5\n4,2020,300\n9,2021,980\n", THREE),
        ("date,amount\nMay,1.2M\nJune,$1.1k\nJuly,2 bn\n", [1200000, 1100, 2e9]),
        (pd.Series(THREE).to_csv(), THREE),
        (pd.Series(THREE, index=[7, 2, 40]).to_csv(), THREE),
        (pd.Series([1250, 300]).to_csv(), [1250, 300]),
        (pd.Series(THREE).to_csv(index=False), THREE),
        ('"date" "loss"\n"1" 2024-01-03 1250.5\n"2" 2024-01-12 300\n"3" 2024-01-21 9.8e+02\n', THREE),
        ('"x"\n"a" 1250.5\n"b" 300\n"c" 980\n', THREE),
        ('"x"\n"4" 1250\n"9" 300\n"11" 980\n', [1250, 300, 980]),
        ('"date","loss"\n"1",2024-01-03,1250.5\n"2",2024-01-12,300\n"3",2024-01-21,980\n', THREE),
        ("date\tloss\n1\tMay\t1250.5\n2\tJune\t300\n3\tJuly\t980\n", THREE),
        ('"","x"\n"3",1250.5\n"7",300\n"8",980\n', THREE),
        ('date,amount\nMay," $1,250.50 "\nJune, $-   \n', [1250.5, 0]),
        ("Datum;Betrag\nMai; 1.250,50 € \nJuni; -   € \n", [1250.5, 0]),
        ('date,amount\nMay," 1,250.50 "\nJune, -   \n', [1250.5, 0]),
        ('date,amount\nMay,"Rs. 1,25,000/-"\nJune,"Rs. 9,800/-"\n', [125000, 9800]),
        ('amount,note\n1250.5,"roof;\n1;\n2;\n3"\n300,"a\r\nb"\n980,c\n', THREE),
        ('note,"Claim\namount"\n"a\nb\nc",1250.5\n"d\ne",300\n"f\ng",980\n', THREE),
        ("note,amount\nTotal roof failure,1250.5\nWindow,300\nTotal engine rebuild,980\n", THREE),
        ("date,amount\nMay,-1250.5\nJune,(300)\nJuly,980-\n", THREE),
    ],
    ids=label,
)
def test_ordinary_files_are_read(contents, data):
    assert read(contents) == lb.Empirical(data)


def test_counts_beside_a_named_column_warn():
    with pytest.warns(ClaimsWarning, match="counts='count'"):
        assert read(f"amount,count\n{COUNTED}", "amount") == lb.Empirical([100, 500])


@pytest.mark.parametrize(
    "contents", [BANDS, "size;count\n100 - 300;9\n0-40;12\n40 to 100;25\n300\u20131000;4\n"], ids=label
)
def test_bands_are_spread_evenly(contents):
    with pytest.raises(lb.ParameterError, match="counts='count'"):
        read(contents)
    law = read(contents, counts="count")
    assert law.mean().exact() == Fraction(12 * 20 + 25 * 70 + 9 * 200 + 4 * 650, 50)
    assert law.cdf(70).exact() == Fraction(49, 100)
    assert pickle.loads(pickle.dumps(law)).source == law.source


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: read(BANDS + "1000+,2\n", counts=1), "open band"),
        (lambda: read(BANDS + "30-50,2\n", counts=1), "overlaps"),
        (lambda: read("x,n\n5,1.5\n", counts=1), "no whole number"),
        (lambda: read("x,n\n5,1\n", 1, counts=1), "another column"),
        (lambda: read("x,n\n5,1\n", counts="m"), "counts="),
        (lambda: read("x\n5\n", dayfirst=True), "dates="),
        (lambda: lb.Empirical([1, 2], counts=[0, 0]), "add up"),
        (lambda: lb.Empirical(pd.DataFrame([[1, 2], [3, 4]])), "one column"),
        (lambda: lb.Banded([0, 1], [1, 1]), "one entry more"),
        (lambda: lb.Banded([0, 2, 1], [1, 1]), "increase"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lb.ParameterError, match=message):
        call()


def test_a_frame_of_one_column_is_its_values():
    law = lb.Empirical(pd.DataFrame(THREE))
    assert law == pickle.loads(pickle.dumps(law)) == lb.Empirical(THREE)


def test_the_law_prints_where_it_came_from(tmp_path):
    (path := tmp_path / "fire.csv").write_text("Fire\n\ndate,paid\nMay,-5\nJune,n/a\nJuly,-7\n")
    with pytest.warns(ClaimsWarning):
        law = lb.read_claims(path, drop_invalid=True)
    shown = "Empirical(data=[5, 7]) from fire.csv, column 'paid', rows 4 to 6 without 1, signs reversed"
    assert repr(law) == repr(pickle.loads(pickle.dumps(law))) == shown
    assert law.source.left_out == (5,)


def dated(*days):
    return "date;amount\n" + "".join(f'"{day}";7\n' for day in days)


@pytest.mark.parametrize(
    "contents",
    [
        dated("2023-01-04", "2023-06-20 13:45", "20240602"),
        dated("04.01.2023", "20.06.2023", "02.06.2024"),
        dated("1/4/23", "6/20/23", "6/2/24"),
        dated("4 Jan 2023", "June 20, 2023", "02-Jun-24"),
        workbook(
            a=[["date", "amount"], *([datetime.date(*d), 7] for d in [(2023, 1, 4), (2023, 6, 20), (2024, 6, 2)])]
        ),
    ],
    ids=label,
)
def test_the_rate_is_over_the_months_that_the_claims_span(contents):
    assert read(contents, dates=True, totals=False).source.rate == 2
    assert read(contents, dates="date", period=("2022-01-01", "2024-12-31"), totals=False).source.rate == 1


def test_day_and_month_are_never_guessed():
    doubtful = dated("01/02/2024", "01/04/2024")
    with pytest.raises(lb.ParameterError, match="dayfirst=True"):
        read(doubtful, dates=True)
    assert read(doubtful, dates=True, dayfirst=True).source.rate == 8
    assert read(doubtful, dates=True, dayfirst=False).source.rate == 24
    with pytest.raises(lb.ParameterError, match="two ways"):
        read(dated("13/02/2024", "02/13/2024"), dates=True)
    with pytest.raises(lb.ParameterError, match="does not fit"):
        read(dated("13/02/2024"), dates=True, dayfirst=False)
    with pytest.raises(lb.ParameterError, match="row 3 has 'soon'"):
        lb.read_claims(io.StringIO(dated("2024-01-01", "soon")), dates=0)
