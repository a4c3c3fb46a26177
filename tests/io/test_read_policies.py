from dataclasses import dataclass
from typing import Annotated

import pytest

import liferisk as lr
from liferisk._base.limits import SHARE, Choice, Instance, Maybe, Series, Share
from liferisk.contracts.products.bonus import Bonus

BONUS = lr.TargetRateBonus(
    target=0.05, corridor=(0.05, 0.3), shareholder_share=0.05, participation=0.9, book_share=0.5
)
TEMPLATE = lr.Participating(premium=100, term=10, guarantee=0.01, reserve_quota=0.1, bonus=BONUS)


@dataclass(frozen=True, kw_only=True)
class Unusual(lr.Contract):
    participation: Share = 0.1
    retained: Annotated[float | None, Maybe(SHARE)] = 0.2
    timing: Annotated[str, Choice(("in_advance", "in_arrears"))] = "in_advance"
    fees: Annotated[object, Series(SHARE, or_one=True)] = 0.0
    early: Annotated[Bonus, Instance(Bonus, "a bonus")] = BONUS
    late: Annotated[Bonus, Instance(Bonus, "a bonus")] = BONUS


@pytest.fixture
def read(tmp_path):
    def read(text, template=TEMPLATE, **options):
        path = tmp_path / "book.csv"
        path.write_text(text, encoding="utf-8")
        return lr.read_policies(path, template=template, **options)

    return read


def test_columns_override_the_template_except_in_empty_cells(read):
    book = read("Policy No.,Reserve Quota,term,Agent\n007,0.2,,01\n7,,5,02")
    assert list(book) == [TEMPLATE.replace(reserve_quota=0.2), TEMPLATE.replace(term=5)]
    assert book.ids == ("007", "7")
    assert book.columns == {"Agent": ("01", "02")}


def test_rows_are_numbered_without_an_identifier(read):
    assert read("guarantee\n1 %\n\n2 %").ids == ("1", "2")


@pytest.mark.parametrize("header", ["bonus.participation", "Bonus Participation", "participation"])
def test_nested_arguments(read, header):
    assert read(f"{header}\n0.8")[0].bonus == BONUS.replace(participation=0.8)


@pytest.mark.parametrize("cell", ["0.1;0.2", '"(0.1, 0.2)"', '"0.1,0.2"', '"10 % | 0,2"'])
def test_a_sequence_in_one_cell(read, cell):
    assert read(f"term,corridor\n5,{cell}")[0].bonus.corridor == (0.1, 0.2)


def test_flags(read):
    book = read("surrender\nYes\nTRUE\n1\nja\nx\nno\nFalse\n0\nFALSCH")
    assert [contract.surrender for contract in book] == [True] * 5 + [False] * 4


def test_any_contract_is_read_by_its_limits(read):
    text = "participation,retained,timing,fees,late.target\n0.3,none,In Arrears,1%,0.02\n,0.5,,0;1,"
    assert list(read(text, Unusual())) == [
        Unusual(
            participation=0.3,
            retained=None,
            timing="in_arrears",
            fees=0.01,
            late=BONUS.replace(target=0.02),
        ),
        Unusual(retained=0.5, fees=(0, 1)),
    ]
    with pytest.raises(lr.InputError, match=r"early\.target or late\.target"):
        read("target\n0.02", Unusual())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("term,guarante\n5,0.02", "row 1, column 'guarante'.*one letter from 'guarantee'.*keep="),
        ("term,Term\n5,6", "both give term"),
        ("participation,bonus.participation\n1,1", "unless the policy is pooled"),
        ("term,note,note\n5,a,b", "two columns"),
        ("id,ID,term\n1,2,5", "two columns"),
        ("term,bonus\n5,x", "choices are: MinimumBonus, TargetRateBonus, BufferBonus"),
        ("term,bonus.target_buffer\n5,0.1", "no such argument"),
        ("term (months)\n120", "unit 'months'"),
        ("id,amount\n1,5", "no column is an argument of Participating.*'amount'"),
        ("id,term\na,5\na,6", "row 3, column 'id'.*row 2"),
        ("id,term\n,5", "identifier is empty"),
        ("id,term\na,5.5", "whole number"),
        ("id,surrender\na,perhaps", "yes or no"),
        ("id,corridor\na,0.3|0.1", "row 2: corridor"),
        ("id,premium,term\na,5,5\nTotal,5,\nb,5,5", "row 3.*a total"),
        ("id,premium,term\na,5,5\nSource: made up,,", "row 3.*a note"),
    ],
)
def test_mistakes_are_named(read, text, message):
    with pytest.raises(lr.InputError, match=message):
        read(text)


def test_keep_leaves_a_column_alone(read):
    book = read("premium,team,bonus\n5,A,B", keep=["Team", "bonus"])
    assert book.columns == {"team": ("A",), "bonus": ("B",)}


def test_columns_maps_other_headers(read):
    text = "Nr,Beitrag\nA,5"
    book = read(text, columns={"nr": "id", "Beitrag": "premium"})
    assert (book.ids, book[0].premium) == (("A",), 5)
    for columns, message in [
        ({"Beitrag": "premum"}, "Did you mean 'premium'"),
        ({"Betrag": "premium"}, "Did you mean 'Beitrag'"),
        (["Beitrag"], "a mapping"),
    ]:
        with pytest.raises(lr.InputError, match=message):
            read(text, columns=columns)


def test_the_template_must_be_a_contract(read):
    with pytest.raises(lr.InputError, match="template is"):
        read("term\n5", lr.Participating)
