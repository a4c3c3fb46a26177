"""Units, select sheets and age bases of life tables, and the questions that the reader asks."""

from pathlib import Path

import numpy as np
import pytest

import liferisk as lr
from liferisk.errors import Question
from liferisk.mortality.raised import RaisedForAYear

pytestmark = pytest.mark.filterwarnings("error")

MISREAD = Path(__file__).parent / "misread"
LAW = lr.Makeham(a=0.0005, b=0.00003, c=1.1)
AGES = range(50, 70)


def q(age, year=2):
    """At an attained age, so many years after entry."""
    return round(float(LAW.q(age)) * (0.5, 0.75, 1)[min(year, 2)], 7)


def sheet(header, row, ages=AGES):
    return "\n".join([header, *(",".join(map(str, row(x))) for x in ages)])


def by_entry(x):
    return x, q(x, 0), q(x + 1, 1), q(x + 2)


def by_attained_age(x):
    return x, q(x, 0), q(x, 1), q(x)


def long_form(header, row, durations):
    lines = (f"{x},{t},{rate}" for x in AGES for t, rate in zip(durations, row(x)[1:], strict=True))
    return "\n".join([header, *lines])


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (path := tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return lr.read_life_table(path, **options)

    return read


@pytest.mark.parametrize("stated", [{}, {"per_mille": False}, {"unit": "fraction"}])
def test_a_loading_is_no_unit(stated):
    path = MISREAD / "loaded_table.csv"
    assert lr.read_life_table(path, column="qx Tarif (Zuschlag 20%)", **stated).q(65) == 0.015680


def test_a_unit_that_the_numbers_deny_is_a_question(read):
    with pytest.raises(Question, match="too small") as asked:
        read(sheet("age,qx (% of standard)", lambda x: (x, q(x)), range(50, 100)))
    assert asked.value.choices == [{"unit": "fraction"}]


def test_a_footer_of_life_expectancies():
    assert lr.read_life_table(MISREAD / "rates_with_expectancy.csv", year=2024).q(65) == 0.013067


@pytest.mark.parametrize(
    "text",
    [
        (MISREAD / "exits.csv").read_text(),
        sheet("age,exit rate", lambda x: (x, q(x))),
        sheet("Issue age,1,2,Ultimate", lambda x: (x, q(x, 0), "", q(x + 2))),
        sheet("1,2,Ultimate,Attained age", lambda x: (*by_entry(x)[1:], x + 2)),
        sheet("Exit rates\nage,qx", lambda x: (x, q(x))),
        sheet("age,wx", lambda x: (x, q(x))),
        "id,age,term,premium\n1,40,10,1000\n2,55,20,1500\n3,40,5,800",
        "id,age,term,premium\n1,40,10,1000",
        sheet("age,rate", lambda x: (x, 0.04 - x * 0.002 + x % 2 * 0.003), range(16)),
    ],
)
def test_other_files_are_refused_without_a_question(read, text):
    with pytest.raises(lr.InputError) as refusal:
        read(text)
    assert not isinstance(refusal.value, Question)


@pytest.mark.parametrize(
    "men", [("qx men", "men loaded"), ("Male", "MaleSmoker"), ("qx M 1", "qx M 2")]
)
def test_two_columns_for_men(read, men):
    text = sheet(f"age,{men[0]},{men[1]},women", lambda x: (x, q(x), q(x + 3), q(x - 3)))
    with pytest.raises(Question) as asked:
        read(text, sex="M")
    assert [read(text, sex="M", **x).q(60) for x in asked.value.choices] == [q(60), q(63)]


def test_the_select_sheet():
    table = lr.read_life_table(path := MISREAD / "select_sheet.csv")
    assert table.q(65) == 0.013067
    assert table.selected_at(25).qx[:4] == (0.00025, 0.00038, 0.00053, 0.000639)
    assert lr.read_life_table(path, column="Ultimate") == lr.LifeTable(table.qx, 28)
    with pytest.warns(lr.LifeRiskWarning, match="one duration of a select table"):
        lr.read_life_table(path, column="2")


def test_a_select_sheet_with_unknown_headers_gives_no_column_quietly(read):
    for column in "A", "Ultimate":
        with pytest.warns(lr.LifeRiskWarning, match="one duration of a select table"):
            read(sheet("Issue age,A,B,Ultimate", by_entry), column=column)
    with pytest.warns(lr.LifeRiskWarning, match="its row's own age"):
        read(sheet("Issue age,1,2,qx", by_entry))


@pytest.mark.parametrize(
    "header",
    [
        "Issue age,qx men,qx women,qx unisex",
        "age,male 08,male 12,male 16",
        "age,Standard,Male Ultimate,Female Ultimate",
        "age,qx active,qx paid-up,qx other",
        "Service table with exits\nage,qx a,qx b,qx c",
    ],
)
def test_ordinary_columns_are_read_quietly(read, header):
    text = sheet(header, by_attained_age)
    for year, column in enumerate(header.split(",")[1:]):
        assert read(text, column=column).q(60) == q(60, year)
        with pytest.raises(lr.InputError, match="Leave out select_ages"):
            read(text, column=column, select_ages="entry")


@pytest.mark.parametrize(
    "header", ["Issue age,qx,qx dur 1,qx dur 2,qx ultimate", "Issue age,Aggregate,1,2,Ultimate"]
)
def test_a_select_table_beside_an_aggregate_one_can_be_chosen(read, header):
    text = sheet(header, lambda x: (x, q(x), *by_entry(x)[1:]))
    with pytest.raises(Question) as asked:
        read(text)
    assert read(text, **asked.value.choices[1]).selected_at(55).qx[:4] == ENTRANT


def test_the_layout_of_dav_2008_t(read):
    """Its headers, with made-up rates. The shares and factors of smokers are not offered."""
    upper = "Alter,Raucheranteil,Nichtraucher- faktor,"
    upper += "Sterblichkeit 2. Ordnung,,Sterblichkeit 1. Ordnung,"
    lower = ",,,Aggregat,Raucher,Aggregat (Zuschlag 34%),Raucher (Zuschlag 45%)"
    titles = "DAV 2008T R/NR Männer,,,,,,,DAV 2008T R/NR Frauen,,,,,,"
    header = f"{titles}\n{upper},{upper}\n{lower},{lower}"

    def half(x, younger):
        return (
            x,
            f"{(100 - x) // 3}%",
            0.7 + abs(x - 50) / 200,
            *(q(x - younger + k) for k in range(4)),
        )

    text = sheet(header, lambda x: (*half(x, 0), *half(x, 5)), range(20, 100))
    with pytest.raises(Question) as asked:
        read(text, sex="F")
    assert [read(text, **x).q(65) for x in asked.value.choices] == [q(x) for x in range(60, 64)]


def staircase(x):
    return x, q(x, 0) if x < 68 else "", q(x, 1) if 50 < x < 69 else "", q(x) if x > 51 else ""


SELECT = {
    "from 1": sheet("Issue age,1,2,Ultimate", by_entry),
    "with points": sheet("Issue age,1.0,2.0,Ultimate", by_entry),
    "from 0": sheet("Age at entry,0,1,2+", by_entry),
    "in words": sheet("Issue age,qx dur 1,qx dur 2,qx ultimate", by_entry),
    "german": sheet("Eintrittsalter,1. Jahr,2. Jahr,ab Jahr 3", by_entry),
    "stacked": sheet("Issue age,Duration,,\n,1,2,Ult.", by_entry),
    "symbols": sheet("[x],q[x],q[x]+1,qx+2,x+2", lambda x: (*by_entry(x), x + 2)),
    "attained first": sheet(
        "Issue age,Attained age,Year 1,Year 2,Ultimate", lambda x: (x, x + 2, *by_entry(x)[1:])
    ),
    "ultimate at x": sheet("x,q[x],q[x]+1,qx", lambda x: (*by_entry(x)[:3], q(x))),
    "per mille": sheet(
        "Issue age,1,2,Ultimate (‰)", lambda x: (x, *(round(1000 * r, 4) for r in by_entry(x)[1:]))
    ),
    "british": sheet("x,q[x],q[x-1]+1,qx", by_attained_age),
    "attained": sheet("Attained age,Duration 0,Duration 1,Durations 2+", by_attained_age),
    "staircase": sheet("Age x,Duration 0,Duration 1,Durations 2+", staircase),
    "long": long_form("issue age,duration,q", by_entry, (1, 2, "Ultimate")),
    "long, attained": long_form("attained age,policy year,q", by_attained_age, (1, 2, "3+")),
}
ENTRANT = (q(55, 0), q(56, 1), q(57), q(58))


@pytest.mark.parametrize("name", SELECT)
def test_select_sheets(read, name):
    table = read(SELECT[name])
    assert (table.selected_at(55).qx[:4], table.q(60)) == (ENTRANT, q(60))


@pytest.mark.parametrize(("row", "ages"), [(by_entry, "entry"), (by_attained_age, "attained")])
def test_where_both_layouts_fit_it_asks(read, row, ages):
    for text in sheet("age,0,1,2+", row), long_form("age,duration,q", row, (0, 1, "2+")):
        with pytest.raises(Question) as asked:
            read(text)
        assert asked.value.choices == [{"select_ages": "entry"}, {"select_ages": "attained"}]
        assert read(text, select_ages=ages).selected_at(55).qx[:4] == ENTRANT
    with pytest.warns(lr.LifeRiskWarning, match="last duration"):
        table = read(long_form("age,duration,q", row, (1, 2, 3)), select_ages=ages)
    assert table.selected_at(55).qx[:4] == ENTRANT


def test_select_tables_side_by_side_in_a_workbook(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append([None, "Smoker", None, None, "Non-smoker"])
    book.active.append(["Issue age", *[1, 2, "Ultimate"] * 2])
    for x in AGES:
        book.active.append([x, *by_entry(x + 5)[1:], *by_entry(x)[1:]])
    book.save(path := tmp_path / "select.xlsx")
    with pytest.raises(Question) as asked:
        lr.read_life_table(path)
    smokers, others = (lr.read_life_table(path, **x) for x in asked.value.choices)
    assert smokers.selected_at(50).qx[:4] == others.selected_at(55).qx[:4] == ENTRANT


def grouped(youngest, factor=1):
    """The rate of lives whose ages are spread evenly over one year."""
    return float(LAW.scaled(factor).q(youngest + np.linspace(0.005, 0.995, 100)).mean())


@pytest.mark.parametrize(("basis", "lead"), [("nearest", -0.5), ("last", 0)])
def test_each_age_basis_gives_back_the_law(read, basis, lead):
    text = sheet("age,qx", lambda x: (x, grouped(x + lead)), range(30, 91))
    ages = np.arange(31, 89, 0.7)
    assert read(text, age_basis=basis).q(ages) == pytest.approx(LAW.q(ages), rel=0.004)
    other = "last" if basis == "nearest" else "nearest"
    assert abs(read(text, age_basis=other).q(65) / LAW.q(65) - 1) > 0.04


@pytest.mark.parametrize(
    ("basis", "lead", "entries"), [("nearest", -0.5, (54.5, 55.4)), ("last", 0, (55, 55.9))]
)
def test_select_rows_follow_the_age_basis(read, basis, lead, entries):
    def row(x):
        return x, grouped(x + lead, 0.5), grouped(x + 1 + lead, 0.75), grouped(x + 2 + lead)

    table = read(sheet("Issue age,1,2,Ultimate", row), age_basis=basis)
    middle = 55.5 + lead
    own = table.selected_at(middle)
    assert [table.selected_at(age) for age in entries] == [own, own]
    years = [1 - LAW.scaled(f).q(middle + t) for t, f in enumerate((0.5, 0.75, 1, 1))]
    assert 1 - own.survival(middle, 4) == pytest.approx(1 - np.prod(years), rel=0.02)
    # A book takes the same rows as its policies alone.
    ages = [54.2, 54.7, 55.2, 55.7]
    book = [lr.TermAssurance(sum_insured=1, term=3, age=age, mortality=table) for age in ages]
    market = lr.Market(fund=lr.BlackScholes(volatility=0), rates=0)
    values = lr.value_portfolio(book, market, engine=lr.MonteCarlo(paths=2)).values
    assert values == pytest.approx([1 - table.selected_at(x).survival(x, 3) for x in ages])


def test_the_nearest_birthday_outlasts_shocks_and_storage(read, tmp_path):
    table = read(SELECT["from 1"], age_basis="nearest", scale=0.5)
    policy = lr.TermAssurance(sum_insured=1, term=1, age=54.5, mortality=table)
    market = lr.Market(fund=lr.BlackScholes(volatility=0), rates=0)
    result = lr.value_portfolio([policy], market, engine=lr.MonteCarlo(paths=2))
    assert result.values == pytest.approx([q(55, 0) / 2], rel=0.002)
    lr.write_results(result, tmp_path / "stored.json")
    stored = lr.read_results(tmp_path / "stored.json").policies[0].mortality
    assert stored.scaled(2).selected_at(54.5).q(55) == q(55, 0)
    raised = policy.replace(mortality=RaisedForAYear(table, 0.0015))
    shocked = lr.value_portfolio([raised] * 2, market, engine=lr.MonteCarlo(paths=2))
    assert shocked.values - result.values == pytest.approx([0.0015] * 2)


def test_titles_that_state_an_age_basis(read):
    plain = sheet("age,qx", lambda x: (x, q(x)))
    with pytest.warns(lr.LifeRiskWarning, match='age_basis="last"'):
        assert read(f"Table A, ALB\n{plain}".replace(", ", " ")) == read(plain)
    assert read(f"Table ALB\n{plain}", age_basis="exact") == read(f"Table ANB\n{plain}")
    with pytest.warns(lr.LifeRiskWarning, match='age_basis="nearest"'):
        read(f"Age nearest birthday\n{SELECT['from 1']}")
