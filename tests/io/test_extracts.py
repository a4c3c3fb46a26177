import calendar
import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import liferisk as lr
from liferisk._base.dates import years_between

TODAY = "2025-12-31"
LAW = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
BONUS = lr.MinimumBonus(participation=0.9, book_share=0.5)
TEMPLATE = lr.Participating(
    account=1000, term=10, guarantee=0.01, reserve_quota=0.1, bonus=BONUS, age=40, mortality=LAW
)
HEADER = "issue_date;maturity_date;birth_date"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(*lines, **options):
    Path("book.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
    return lr.read_policies("book.csv", TEMPLATE, **{"valuation_date": TODAY} | options)


def test_dates_and_instalments_give_arguments():
    book = read(
        f"{HEADER};instalment;instalments_per_year;account;agent",
        "01.04.2003;01.04.2029;30.06.1968;100,50;12;20.000,00;north",
        "20.10.2020;20.10.2040;31.12.1990;300;4;;south",
    )
    assert list(book) == [
        TEMPLATE.replace(
            term=26, elapsed=22.75, age=(690 + 1 / 31) / 12, annual_premium=1206, account=20_000
        ),
        TEMPLATE.replace(term=20, elapsed=62 / 12, age=35, annual_premium=1200),
    ]
    assert book.column("premiums_due") == [0, 0]
    assert book.valuation_date == book[1:].valuation_date == datetime.date(2025, 12, 31)
    for said in (
        "issue_date            gives elapsed",
        "gives account (the template's in 1 of the rows)",
        "give no argument: agent",
        "template Participating: mortality=Makeham(",
        "bonus.book_share=0.5",
        "surrender=False",
        "own accounts: 1,201.50",  # January to March, and three more quarters.
    ):
        assert said in book.origin
    assert "term=" not in book.origin


@pytest.mark.parametrize(
    "written",
    [
        *("1968-04-23", "1968/4/23", "1968-04-23 00:00:00", "1968-04-23T13:45:10.5+01:00"),
        *("23.04.1968", "23. 4. 1968", "23/4/1968", "04/23/1968", "4/23/1968 12:00:00 AM"),
        *("23-Apr-1968", "23APR1968", "April 23rd, 1968", "Tuesday, 23 April 1968"),
        *("23 avril 1968", "23 de abril de 1968", "1968年4月23日", "19680423", "24951", "24951,0"),
    ],
)
def test_the_ways_to_write_a_date(written):
    assert read("id;birth_date", f"1;{written}")[0].age == pytest.approx(57 + (8 + 8 / 31) / 12)


@pytest.mark.parametrize(
    ("written", "fault"),
    [
        ("23.04.68", "does not show its century"),
        ("1968", "seems to be a year"),
        ("196804", "is no day"),
        ("30.02.1968", "is no day"),
        ("0", "is no day"),
        ("04.1968", "is not a date|is no day"),
        ("1 jui 1968", "is not a date"),
        ("unknown", "is not a date"),
    ],
)
def test_what_is_no_date(written, fault):
    with pytest.raises(lr.InputError, match=f"row 3, column 'birth_date': .*({fault})"):
        read("id;birth_date", "1;1970-01-01", f"2;{written}")


def test_the_order_of_day_and_month_is_shown_or_asked_for():
    lines = "issue_date;birth_date", "01/07/2020;1970-01-01"
    with pytest.raises(lr.InputError, match=r"row 2, column 'issue_date'.*day_first=True"):
        read(*lines)
    assert [read(*lines, day_first=f)[0].elapsed for f in (True, False)] == [5.5, 71 / 12]
    assert read(*lines, "01/01/2020;13/01/1970")[0].elapsed == 5.5
    assert read(*lines, "01/13/2020;13/01/1970")[0].elapsed == 71 / 12
    with pytest.raises(lr.InputError, match=r"row 5.*no date with the day first"):
        read(*lines, "13/01/2020;", "14/01/2020;", "01/15/2020;")


def test_every_impossible_policy_is_listed_by_row():
    faults = {
        "2026-01-01;2036-01-01;1970-01-01": "not yet issued",
        "2015-12-31;2025-12-31;1970-01-01": "has matured",
        "2015-01-01;2014-01-01;1970-01-01": "not after the date of issue",
        "2015-01-01;2035-01-01;2016-01-01": "after the date of issue",
        "2015-01-01;2035-01-01;2070-01-01": "after the valuation date",
        ";2035-01-01;1970-01-01": "empty",
        "2015-01-01;;1970-01-01": "less than the term",
    }
    with pytest.raises(lr.InputError, match="has 7 problems") as error:
        read(HEADER, *faults)
    lines = str(error.value).splitlines()[1:]
    for row, (line, fault) in enumerate(zip(lines, faults.values(), strict=True), start=2):
        assert line.startswith(f"  row {row}") and fault in line


@pytest.mark.parametrize(
    ("dates", "term", "months", "years"),
    [
        ("2016-01-01;2026-01-01", 10, 119, 9),  # It matures tomorrow.
        ("2016-01-01;", 10, 119, 9),
        ("2020-01-10;2030-01-10", 10, 71, 6),  # Its next premium is in ten days.
        ("2019-12-31;2029-12-31", 10, 72, 6),
        ("2019-12-20;2029-12-20", 10, 72, 6),
        ("2020-07-01;2030-06-30", 10, 66, 5),  # It ends on the eve of an anniversary.
        ("2015-12-28;2026-01-01", 10, 119, 9),
        ("2020-09-15;2030-04-01", 10, 69, 6),  # The first year is short.
        ("2020-02-01;2030-04-01", 11, 81, 7),
        ("2025-12-31;2035-12-31", 10, 0, 0),
    ],
)
def test_rounding_keeps_the_next_anniversary_and_the_maturity(dates, term, months, years):
    lines = "issue_date;maturity_date", dates
    monthly, yearly = read(*lines)[0], read(*lines, steps_per_year=1)[0]
    assert (monthly.term, monthly.elapsed, yearly.elapsed) == (term, months / 12, years)


def test_a_premium_that_yearly_steps_pass_is_shown_as_due():
    extract = {"issue_date": ["2020-03-01"] * 2, "term": [7, 6], "annual_premium": [500] * 2}
    template = lr.Revaluable(
        sum_insured=4000, term=9, guarantee=0.01, technical_rate=0.01, participation=0.8
    )
    book = lr.read_policies(extract, template, valuation_date=TODAY, steps_per_year=1)
    assert (book.column("elapsed"), book.column("premiums_due")) == ([6, 5], [500, 0])


@given(st.dates(datetime.date(1900, 1, 1), datetime.date(2100, 1, 1)), st.integers(0, 1200))
def test_whole_months_between_dates(start, months):
    year, month = divmod(12 * start.year + start.month - 1 + months, 12)
    end = datetime.date(year, month + 1, min(start.day, calendar.monthrange(year, month + 1)[1]))
    eve, found, later = years_between(np.datetime64(start), np.datetime64(end) + np.arange(-1, 2))
    assert eve < found == months / 12 < later < found + 1 / 335


def test_workbooks_frames_and_parquet_agree_with_text():
    pandas, polars, arrow = map(pytest.importorskip, ("pandas", "polars", "pyarrow"))
    pytest.importorskip("openpyxl")
    days = np.datetime64("2001-01-01") + 211 * np.arange(40)
    columns = {"issue_date": days, "maturity_date": days + 10_957, "birth_date": days - 12_000}
    expected = list(
        read(HEADER, *(";".join(map(str, row)) for row in zip(*columns.values(), strict=True)))
    )
    frame = pandas.DataFrame(columns)
    frame.to_excel("book.xlsx", index=False)
    frame.to_parquet("book.parquet")
    zoned = frame.apply(lambda column: column.dt.tz_localize("Asia/Tokyo"))
    lists = {name: column.tolist() for name, column in columns.items()}
    others = polars.DataFrame(columns), arrow.table(columns), polars.read_parquet("book.parquet")
    for source in "book.xlsx", "book.parquet", columns, lists, frame, zoned, *others:
        assert list(lr.read_policies(source, TEMPLATE, valuation_date=TODAY)) == expected


def test_without_a_valuation_date_such_columns_are_only_kept():
    with pytest.warns(lr.LifeRiskWarning, match="Without a valuation_date, 'issue_date', 'inst"):
        book = read("account;issue_date;instalment", "5;2020-01-01;7", valuation_date=None)
    assert list(book) == [TEMPLATE.replace(account=5)]
    assert book.columns == {"issue_date": ("2020-01-01",), "instalment": ("7",)}


@pytest.mark.parametrize(
    ("lines", "options", "message"),
    [
        ("a;b\n1;2", {"valuation_date": None, "columns": {"a": "issue_date"}}, "needs a valuation"),
        ("issue_date;elapsed\n2020-01-01;2", {}, "both give elapsed"),
        ("id;maturity_date\n1;2030-01-01", {}, "needs a column issue_date"),
        ("id;instalment\n1;5", {}, "needs a column instalments_per_year"),
        ("instalment;instalments_per_year\n5;0", {}, "row 2.*needs 1 or more"),
        ("instalment;instalments_per_year\n;12", {}, "row 2.*empty"),
        ("instalment;instalments_per_year\n5;2,5", {}, "row 2.*whole number"),
        ("account;isue_date\n1;2020-01-01", {}, "one letter from 'issue_date'"),
        ("id;elapsed\n1;2", {"steps_per_year": 1}, "steps_per_year needs"),
        ("id;elapsed\n1;2", {"day_first": True}, "day_first needs"),
        ("id;elapsed\n1;2", {"valuation_date": "31/12/2025"}, "a date such as"),
    ],
)
def test_what_is_refused(lines, options, message):
    with pytest.raises(lr.InputError, match=message):
        read(lines, **options)


def test_the_date_and_the_origin_are_stored():
    book = read(HEADER, "2020-04-01;2030-04-01;1970-01-01")
    market = lr.Market(fund=lr.BlackScholes(volatility=0.05), rates=0.03)
    lr.write_results(lr.value_portfolio(book, market, lr.MonteCarlo(paths=64)), "results.json")
    stored = lr.read_results("results.json").policies
    assert (stored, stored.valuation_date, stored.origin) == (
        book,
        book.valuation_date,
        book.origin,
    )


def test_a_reserve_that_holds_the_premium_is_not_moved_to_the_anniversary():
    extract = {"issue_date": ["2019-12-20", "2019-12-31"], "reserve": [600, 500]}
    template = lr.Endowment(sum_insured=1000, term=10, guarantee=0.01, annual_premium=100)
    book = lr.read_policies(extract, template, valuation_date=TODAY)
    assert [policy.elapsed for policy in book] == [73 / 12, 6]
    assert book[0].account == pytest.approx(600)


def test_an_empty_cell_counts_only_where_the_contract_has_the_argument():
    templates = {"p": TEMPLATE, "u": lr.UnitLinked(premium=1, term=5)}
    cells = {"contract": ["p", "u", "u"], "term": [5, 6, 7], "fee": [None, None, 0.01]}
    origin = lr.read_policies(cells, templates).origin
    assert "gives fee (the template's in 1 of the rows)" in origin
