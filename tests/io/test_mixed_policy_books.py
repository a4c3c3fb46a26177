import subprocess
import sys
from dataclasses import dataclass

import numpy as np
import pytest

import liferisk as lr
from liferisk.books.policies import as_policies

BONUS = lr.MinimumBonus(participation=0.9, book_share=0.5)
BUFFER = lr.BufferBonus(participation=0.3, target_buffer=0.1)
CLASSIC = lr.Participating(premium=100, term=10, guarantee=0.01, reserve_quota=0.1, bonus=BONUS)
FUND = lr.UnitLinked(premium=100, term=5, fee=0.01)
ITALIAN = lr.Revaluable(sum_insured=9, term=5, guarantee=0.02, technical_rate=0, participation=0.8)
TEMPLATES = {"classic": CLASSIC, "fund": FUND, 3: ITALIAN}
MEN = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
WOMEN = lr.LifeTable([0.001] * 100)
TABLES = {"M": MEN, "F": WOMEN}
BOTH_READERS = pytest.mark.parametrize("reader", [as_policies, lr.read_policies])


@pytest.fixture
def read(tmp_path):
    def read(text, template=TEMPLATES, **options):
        path = tmp_path / "book.csv"
        path.write_text(text, encoding="utf-8")
        return lr.read_policies(path, template, **options)

    return read


@pytest.fixture
def pd():
    return pytest.importorskip("pandas")


def test_columns_choose_templates_and_tables(read):
    book = read(
        "Tarif,sex,age,participation,fee\nClassic,m,40,0.7,\n\uff46und,F,50,,2 %\n3,,,0.6,",
        mortality=TABLES,
        columns={"Tarif": "contract", "sex": "mortality"},
    )
    assert list(book) == [
        CLASSIC.replace(age=40, mortality=MEN, bonus=BONUS.replace(participation=0.7)),
        FUND.replace(age=50, mortality=WOMEN, fee=0.02),
        ITALIAN.replace(participation=0.6),
    ]
    assert book.columns == {"Tarif": ("Classic", "\uff46und", "3"), "sex": ("m", "F", "")}


def test_class_names_need_no_template(read):
    text = (
        "contract,premium,term,guarantee,reserve_quota,bonus,participation,target_buffer\n"
        "Participating,100,10,0.01,0.1,BufferBonus,0.3,0.1\nunit linked,7,5,,,,,"
    )
    assert list(read(text, None)) == [
        CLASSIC.replace(bonus=BUFFER),
        lr.UnitLinked(premium=7, term=5),
    ]


def test_a_row_keeps_or_changes_the_bonus_rule(read):
    text = "bonus,participation,bonus.target_buffer\nMinimumBonus,0.8,\nBufferBonus,0.3,0.1\n,0.9,"
    assert [c.bonus for c in read(text, CLASSIC)] == [
        BONUS.replace(participation=0.8),
        BUFFER,
        BONUS,
    ]


def test_withdrawals_are_added_changed_and_removed(read):
    drawing = FUND.replace(withdrawals=lr.Withdrawals(amount=10, penalty=0.1))
    book = read(
        "contract,withdrawals,withdrawals.amount\na,,20\na,,\nb,,20\nb,,\nb,none,",
        {"a": FUND, "b": drawing},
    )
    assert [contract.withdrawals for contract in book] == [
        lr.Withdrawals(amount=20),
        None,
        lr.Withdrawals(amount=20, penalty=0.1),
        drawing.withdrawals,
        None,
    ]


def test_common_words_are_not_nested_arguments(read):
    template = FUND.replace(age=40, mortality=MEN)
    assert read("term,amount,c\n5,20,1.5", template)[0] == template


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("contract,fee\nclassic,0\nfund,9", {}, "(?s)row 2, column 'fee': Participating.*row 3"),
        ("contract,term\nfnud,5\n,5", {}, "(?s)Did you mean 'fund'.*row 3.*empty"),
        ("product,term\nfund,5", {}, "no column 'contract'"),
        ("contract,premium\nUnitLinked,5", {"template": None}, "UnitLinked needs term"),
        ("contract,term\nRevaluable,5", {"template": FUND}, "template is a UnitLinked"),
        ("contract,bonus\nclassic,BufferBonus", {}, "needs bonus.participation, bonus.target_b"),
        ("contract,bonus.target\nclassic,0.02", {}, "'bonus.target': MinimumBonus has no such"),
        ("contract,withdrawals.penalty\nfund,0.1", {}, "needs withdrawals.amount"),
        ("contract,withdrawals,withdrawals.amount\nfund,none,9", {}, "no withdrawals"),
        ("contract,withdrawals.amount,penalty\nfund,9,0.1", {}, "may be withdrawals.penalty"),
        ("contract,age,mortality\nfund,40,M", {}, "mortality={'M': table}"),
        ("contract,age,mortality\nfund,40,X", {"mortality": TABLES}, "choices are: M, F"),
        ("contract,mortality\nfund,M", {"mortality": TABLES}, "row 2: age is None"),
        ("contract,sex\nfund,M", {"mortality": TABLES}, "no column chooses the mortality"),
        ("contract,elapsed\n3,5", {}, "row 2: elapsed is 5"),
        ("contract,Policy Count\nfund,2", {}, "valued as one policy"),
        ("contract,n\nfund,-1\nfund,", {"columns": {"n": "count"}}, "(?s)row 2.*row 3"),
        ("contract\nfund", {"template": {"fund": lr.UnitLinked}}, r"template\['fund'\]"),
    ],
)
def test_mistakes_are_named(read, text, options, message):
    with pytest.raises(lr.InputError, match=message):
        read(text, **options)


def test_a_count_multiplies_every_amount(read):
    template = FUND.replace(maturity_guarantee=90, withdrawals=lr.Withdrawals(amount=10))
    book = read("premium,n\n50,3", template, columns={"n": "count"})
    assert book[0] == FUND.replace(
        premium=150, maturity_guarantee=270, withdrawals=lr.Withdrawals(amount=30)
    )


def test_lifelib_model_points(shared_data):
    path = shared_data / "lifelib_model_point_2023Q4IF_GMXB.csv"
    templates = {
        "GMDB": FUND.replace(death_guarantee=500_000),
        "GMAB": FUND.replace(maturity_guarantee=500_000),
    }
    columns = {"product_id": "contract", "sex": "mortality", "age_at_entry": "age"}
    columns |= {"policy_term": "term", "premium_pp": "premium"}
    options = {"mortality": TABLES, "columns": columns}
    with pytest.raises(lr.InputError, match="policy_count"):
        lr.read_policies(path, templates, **options)
    each = lr.read_policies(path, templates, **options, keep=["policy_count"])
    assert each[1] == templates["GMDB"].replace(premium=475_000, term=10, age=70, mortality=WOMEN)
    columns["policy_count"] = "count"
    book = lr.read_policies(path, templates, **options)
    assert book.ids == tuple("12345678")
    assert book[6] == FUND.replace(
        premium=35e6, maturity_guarantee=5e7, term=10, age=70, mortality=MEN
    )


@BOTH_READERS
def test_a_frame_with_gaps_and_objects(pd, reader):
    columns = {
        "premium": [50, np.nan],
        "term": pd.array([pd.NA, 7], dtype="Int64"),
        "surrender": [1.0, np.nan],
        "age": [40, None],
        "mortality": [WOMEN, None],
        "bonus": [None, BUFFER],
        "sold": pd.to_datetime(["2020-01-02", None]),
    }
    book = reader(pd.DataFrame(columns, index=["007", "B"]), CLASSIC)
    assert list(book) == [
        CLASSIC.replace(premium=50, surrender=True, age=40, mortality=WOMEN),
        CLASSIC.replace(term=7, bonus=BUFFER),
    ]
    assert (book.ids, book.columns) == (("007", "B"), {"sold": ("2020-01-02 00:00:00", "")})


@BOTH_READERS
def test_a_dict_of_arrays(reader):
    discounts = np.array([[0.01, 0.02], [0.03, 0.04]])
    terms = np.ma.array([6, 7], mask=[False, True])
    book = reader(
        {"id": np.array([5.0, 6.0]), "term": terms, "surrender_discount": discounts}, ITALIAN
    )
    assert book.ids == ("5", "6")
    assert [(c.term, c.surrender_discount) for c in book] == [(6, (0.01, 0.02)), (5, (0.03, 0.04))]


def test_identifiers_and_the_index(pd):
    frame = pd.DataFrame({"term": [6, 7, 8], "age": [40, 41, 42]})
    assert as_policies(frame, FUND).ids == ("1", "2", "3")
    assert as_policies(frame[frame.term != 7], FUND).ids == ("0", "2")
    assert as_policies(frame.set_index("age"), FUND).column("age") == [40, 41, 42]
    assert as_policies(frame.assign(id=list("abc"))[::-1], FUND).ids == ("c", "b", "a")
    with pytest.raises(lr.InputError, match="reset_index"):
        as_policies(pd.concat([frame, frame]), FUND)
    with pytest.raises(lr.InputError, match="a total"):
        as_policies(frame.rename(index={2: "Total"}), FUND)
    with pytest.raises(lr.InputError, match="different indexes"):
        as_policies({"term": frame.term, "age": frame.age[::-1]}, FUND)


@BOTH_READERS
def test_a_column_may_hold_contracts_of_ones_own(reader):
    @dataclass(frozen=True)
    class Own(lr.Contract):
        years: int

    book = reader({"contract": [Own(1), FUND], "years": [3, None], "term": [None, 9]})
    assert list(book) == [Own(3), FUND.replace(term=9)]


@BOTH_READERS
@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"term": [0, 5, True], "fee": [0, np.inf, 0]}, "(?s)row 0.*row 1, column 'fee'.*row 2"),
        ({"term": [5], "fee": [0, 0]}, "one length"),
        ({"term": 5}, "a list or an array"),
        ({"term": []}, "empty"),
        ({"premum": [5]}, "header, column 'premum'.*one letter"),
        ({"age": [40], "mortality": [BONUS]}, "column 'mortality'.*a LifeTable"),
    ],
)
def test_bad_columns(reader, columns, message):
    with pytest.raises(lr.InputError, match=message):
        reader(columns, FUND)


def test_only_read_policies_converts_percent():
    assert lr.read_policies({"fee (%)": [0.1, "0,2"]}, FUND).column("fee") == [0.001, 0.002]
    with pytest.raises(lr.InputError, match="read_policies"):
        as_policies({"fee (%)": [0.1]}, FUND)


def test_a_template_is_not_ignored():
    with pytest.raises(lr.InputError, match="template is for a frame"):
        as_policies([FUND], FUND)


@pytest.mark.slow
def test_pandas_is_not_imported():
    code = (
        "import sys, liferisk as lr\n"
        "lr.read_policies({'term': [3, None]}, lr.UnitLinked(premium=1, term=5))\n"
        "assert 'pandas' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
