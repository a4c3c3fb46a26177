"""What the cells of a policy file stand for: codes, totals, zeros and dates without an end."""

import datetime
from pathlib import Path

import pytest

import liferisk as lr
from liferisk.io.runs.reader import read_run

MISREAD = Path(__file__).parent / "misread"
LAW = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
COVER = lr.TermAssurance(sum_insured=1, term=10, age=40, mortality=LAW)
PENSION = lr.Annuity(amount=1, age=65, mortality=LAW)
SAVINGS = lr.UnitLinked(premium=1, term=10, expenses=lr.Expenses(per_policy=40))
TODAY = "2025-12-31"


def read(tmp_path, text, template, **options):
    (tmp_path / "book.csv").write_text(text, encoding="utf-8")
    return lr.read_policies(tmp_path / "book.csv", template, **options)


def test_a_maturity_in_9999_is_whole_life():
    (policy,) = lr.read_policies(MISREAD / "open_ended.csv", COVER, valuation_date=TODAY)
    assert (policy.term, policy.sum_insured) == (None, 30_000)
    assert policy.age == pytest.approx(64.89, abs=0.01)
    # Without interest, a whole-life cover is worth its sum.
    free = lr.Market(fund=lr.BlackScholes(volatility=0.1), rates=0.0)
    assert lr.value_portfolio([policy], free).total.value == pytest.approx(30_000)


@pytest.mark.parametrize(
    "end", ["31.12.9999", "99991231", "2958465", "2999-01-01", "None", datetime.date.max]
)
def test_other_ways_to_write_no_end(end):
    extract = {"issue_date": ["2000-06-30"] * 20, "maturity_date": [end, "2030-06-30"] * 10}
    book = lr.read_policies(extract, COVER, valuation_date=TODAY)
    assert book.column("term") == [None, 30] * 10
    assert book.column("elapsed") == pytest.approx([25.5] * 20, abs=0.003)


def test_no_end_is_refused_where_there_must_be_one():
    extract = {"issue_date": ["2000-06-30"], "maturity_date": ["9999-12-31"]}
    endowment = lr.Endowment(sum_insured=1, term=40, guarantee=0.01)
    with pytest.raises(lr.InputError, match=r"'maturity_date'.*term"):
        lr.read_policies(extract, endowment, valuation_date=TODAY)
    with pytest.raises(lr.InputError, match="not yet issued"):
        lr.read_policies({"issue_date": ["9999-12-31"]}, COVER, valuation_date=TODAY)


def test_a_reversion_of_0_is_one_life():
    joint, single = lr.read_policies(MISREAD / "no_reversion.csv", PENSION)
    assert joint == PENSION.replace(age=74, amount=5200, second_age=71, reversion=0.6)
    assert single == PENSION.replace(age=80, amount=3100)
    assert list(lr.read_policies({"reversion": [0] * 20}, joint))[19].second_age is None
    with pytest.raises(lr.InputError, match="reversion"):  # It may have been forgotten.
        lr.read_policies({"second_age": [70]}, PENSION)


def test_0_stands_for_what_a_policy_lacks(tmp_path):
    text = (
        "premium;account;withdrawals.amount;withdrawals.penalty;annuity_option.rate\n"
        "0,00;500;0;0;0\n800;800;40;0,1;0,05\n"
    )
    template = lr.UnitLinked(premium=1, term=20, age=40, mortality=LAW)
    bare, full = read(tmp_path, text, template)
    assert bare == template.replace(premium=None, account=500)
    assert full.withdrawals == lr.Withdrawals(amount=40, penalty=0.1)
    assert full.annuity_option.rate == 0.05


def test_totals_are_not_multiplied_again_but_the_templates_amounts_are():
    template = SAVINGS.replace(age=50, mortality=LAW)
    options = {"columns": {"cd_cnt": "id", "nb_cnt": "count", "pm": "account"}}
    book = lr.read_policies(MISREAD / "model_points.csv", template, totals=["pm"], **options)
    assert book.column("account") == pytest.approx([20_000_000, 900_000, 150_000], rel=1e-15)
    assert [x.expenses.per_policy for x in book] == [20_000, 1600, 280]
    assert book.column("policies_in_row") == [500, 40, 7]
    assert "Totals of a row's policies: pm" in book.origin
    assert book == lr.read_policies(
        MISREAD / "model_points.csv", template, totals="account", **options
    )


def test_an_empty_total_takes_the_templates_amount_for_each_policy():
    rows = {"n": [4, 5], "sum_insured": [800, None], "instalment": [40, 100]}
    rows["instalments_per_year"] = [12, 1]
    options = {"columns": {"n": "count"}, "totals": ["sum_insured", "instalment"]}
    book = lr.read_policies(rows, COVER.replace(sum_insured=70), valuation_date=TODAY, **options)
    assert book.column("sum_insured") == [800, 350]
    assert book.column("annual_premium") == [480, 100]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"totals": "premium", "keep": "n"}, "needs a count"),
        ({"totals": "term", "columns": {"n": "count"}}, "no column of amounts.*premium"),
        ({"totals": True}, "totals"),
    ],
)
def test_bad_totals(options, message):
    with pytest.raises(lr.InputError, match=message):
        lr.read_policies({"n": [2], "premium": [5], "term": [3]}, SAVINGS, **options)


CODED = "Tarif;Rate (%);ZW;instalment;RK\nK1;a;01;10;J\nk1;B;4;20;-\nF7;1,5;4;30;J\n"
MEANINGS = {
    "contract": {"K1": "classic", "F7": "fund"},
    "Rate (%)": {"A": 2.5, "B": "0,5"},
    "zw": {1: 12, 4: 1},
    "RK": {"J": True, "-": False},
}
NAMES = {"Tarif": "contract", "Rate (%)": "fee", "ZW": "instalments_per_year", "RK": "surrender"}
NAMES["instalment"] = "instalment"


def test_values_are_read_as_if_they_stood_in_the_cells(tmp_path):
    templates = {"classic": SAVINGS, "fund": SAVINGS.replace(term=20)}
    book = read(tmp_path, CODED, templates, columns=NAMES, values=MEANINGS)
    assert book.column("term") == [10, 10, 20]
    assert book.column("fee") == [0.025, 0.005, 0.015]
    assert book.column("annual_premium") == [120, 20, 30]
    assert book.column("surrender") == [True, False, True]


def test_values_and_totals_in_a_run_file(tmp_path):
    (tmp_path / "book.csv").write_text("n,sum_insured,term\n2,500,99\n3,900,7\n")
    (tmp_path / "run.toml").write_text("""format = 1
        [market]
        fund = { type = "BlackScholes", volatility = 0.1 }
        rates = 0.02
        [contract]
        type = "TermAssurance"
        sum_insured = 1
        age = 40
        mortality = { type = "Makeham", a = 0.00022, b = 2.7e-6, c = 1.124 }
        [policies]
        path = "book.csv"
        columns = { n = "count" }
        totals = ["sum_insured"]
        values.term = { 99 = "none" }
    """)
    book = read_run(tmp_path / "run.toml").policies
    assert [(x.term, x.sum_insured) for x in book] == [(None, 500), (7, 900)]


def test_a_code_that_values_leaves_out_is_never_quiet():
    rows = {"instalment": [10, 10, 10], "instalments_per_year": [1, 2, 3]}
    with pytest.warns(lr.LifeRiskWarning, match="but 3 stand as they are"):
        lr.read_policies(
            rows, COVER, valuation_date=TODAY, values={"instalments_per_year": {1: 12, 2: 4}}
        )
    with pytest.warns(lr.LifeRiskWarning, match="No cell of the column 'term'"):
        lr.read_policies({"term": [5]}, COVER, values={"term": {"life": None}})
    with pytest.raises(lr.InputError, match="'L' is not a number"):
        lr.read_policies({"term": ["life", "L"]}, COVER, values={"term": {"life": None}})


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"trem": {1: 2}}, "no such column. Did you mean 'term'"),
        ({"term": 5}, "must be a mapping"),
        ({"term": {5: 6}, "Term": {5: 7}}, "twice"),
        (["term"], "must be a mapping"),
    ],
)
def test_bad_values(values, message):
    with pytest.raises(lr.InputError, match=message):
        lr.read_policies({"term": [5]}, COVER, values=values)


@pytest.mark.parametrize("name", [None, "policy_id"])
def test_an_index_that_parquet_holds_only_as_a_range(name, tmp_path):
    pandas, _ = pytest.importorskip("pandas"), pytest.importorskip("pyarrow")
    frame = pandas.DataFrame({"premium": [5, 6, 7]}, pandas.RangeIndex(1001, 1004, name=name))
    frame.to_parquet(path := tmp_path / "book.parquet")
    assert lr.read_policies(path, SAVINGS).ids == ("1001", "1002", "1003")
    frame.reset_index(drop=True).to_parquet(path)
    assert lr.read_policies(path, SAVINGS).ids == ("1", "2", "3")


def test_an_xls_formula_with_no_stored_value_is_refused(tmp_path):
    xlwt, _ = pytest.importorskip("xlwt"), pytest.importorskip("xlrd")
    book = xlwt.Workbook()
    sheet = book.add_sheet("Book")
    for row, cells in enumerate([("premium", "term"), (100, ""), (xlwt.Formula("2*A2"), 7)]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell)
    book.save(path := tmp_path / "book.xls")
    with pytest.raises(lr.InputError, match=r"Book', row 3, column 'premium': .*no stored value"):
        lr.read_policies(path, SAVINGS)


def test_control_characters_in_xlsx_text_are_decoded(tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    for row in ("id", "premium_x000D_", "region"), ("A1_x000D_", 5, "North_x000D_\nEast"):
        book.active.append(row)
    book.save(path := tmp_path / "book.xlsx")
    policies = lr.read_policies(path, SAVINGS)
    assert (policies.ids, policies[0].premium) == (("A1",), 5)
    assert policies.column("region") == ["North\nEast"]


@pytest.mark.parametrize("rows", [1, 200])  # Long files are split in another way.
@pytest.mark.parametrize("top", ["In force (EUR '000)\npremium,term", "Beitrag in TEUR,term"])
def test_amounts_in_thousands(tmp_path, top, rows):
    text = top + "\n1.25,7" * rows
    options = {"columns": {"Beitrag in TEUR": "premium"}} if "TEUR" in top else {}
    with pytest.warns(lr.LifeRiskWarning, match='Set unit="thousands", or confirm unit="units"'):
        assert read(tmp_path, text, SAVINGS, **options)[0].premium == 1.25
    assert read(tmp_path, text, SAVINGS, unit="units", **options)[0].premium == 1.25
    policy = read(tmp_path, text, SAVINGS, unit="thousands", **options)[0]
    assert policy == SAVINGS.replace(premium=1250, term=7)


def test_a_unit_holds_for_frames_and_instalments_and_needs_an_amount():
    rows = {"sum_insured": [0.25], "instalment": [0.0001], "instalments_per_year": [4]}
    (policy,) = lr.read_policies(rows, COVER, valuation_date=TODAY, unit="millions")
    assert (policy.sum_insured, policy.annual_premium) == (250_000, 400)
    with pytest.raises(lr.InputError, match="no column of amounts"):
        lr.read_policies({"term": [5]}, COVER, unit="millions")


def test_several_currencies_are_never_added_up_quietly(tmp_path):
    for text in "premium,term\n$100,5\n100 €,5", "premium (USD),account (EUR)\n1,2":
        with pytest.raises(lr.InputError, match="amounts in EUR, USD"):
            read(tmp_path, text, SAVINGS)
    book = read(tmp_path, "premium,account\n€100,EUR 5\nEUR 0,7", SAVINGS)
    assert book.column("premium") == [100, None]
    named = "premium,Currency\n1,EUR\n2,CHF"
    with pytest.warns(lr.LifeRiskWarning, match="several currencies"):
        read(tmp_path, named, SAVINGS)
    assert len(read(tmp_path, named, SAVINGS, keep="Currency")) == 2
