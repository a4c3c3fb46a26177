"""Lapse rates from files."""

from pathlib import Path

import pytest

import liferisk as lr
from liferisk.errors import Question
from liferisk.io.inspection.kinds import inspect_file
from liferisk.io.runs.reader import read_run

EXITS = Path(__file__).parent / "misread" / "exits.csv"
BY_YEAR = (0.08, 0.05, 0.05, 0.03)
BY_AGE = {18: 0.06, 40: 0.04, 50: 0.02}
BY_BOTH = {18: (0.08, 0.06, 0.06, 0.04), 40: (0.05, 0.03, 0.03, 0.02)}
SIDE_BY_SIDE = (
    "Produit;Ancienneté;Rachat total (%);Rachat partiel (%);Encours\n"
    "Euro;0;4,5;2;900\n;1+;3;1,5;800\nEuro Plus;0;6;1;70\n;1+;5;0,5;60\n"
)


@pytest.fixture
def written(tmp_path):
    def write(text, name="rates.csv"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("policy year,lapse rate\n1,0.08\n2,0.05\n3,0.05\n4,0.03", BY_YEAR),
        ("rate (%),duration\n8,0\n5,1\n5,2\n3,3", BY_YEAR),
        ("duration,rate\n3+,3%\n0,8%\n1-2,5%", BY_YEAR),
        ("Versicherungsjahr;Storno in %\n1;8,0\n2 bis 3;5,0\nab 4;3,0", BY_YEAR),
        ("Ancienneté;Taux\n< 1 an;0,08\n1 à 2 ans;0,05\n3 ans et plus;0,03", BY_YEAR),
        ("Ancienneté;Taux\n0-1;0,08\n1 à 3 ans;0,05\n3 ans et plus;0,03", BY_YEAR),
        ("policy year,1,2-3,>3\nlapse rate,0.08,0.05,0.03", BY_YEAR),
        ("Lapses in percent\nproduct,Year 1,Year 2,Year 3,Year 4\nA,8,5,5,3", BY_YEAR),
        ("year,rate,exposure\n1,0.08,9\n2,0.05,8\n3,0.05,7\n4,0.03,6\n5,,0\nSource: us", BY_YEAR),
        ("Âge;Taux de rachat\n18-39 ans;6 %\n40-49 ans;4 %\n50 ans et plus;2 %", BY_AGE),
        ("age (years),rate\n18,0.06\n40,0.04\n50,0.02", BY_AGE),
        ("age,1,2-3,4+\n18-39,0.08,0.06,0.04\n40+,0.05,0.03,0.02", BY_BOTH),
        ("duration \\ age,18-39,40+\n0,0.08,0.05\n1-2,0.06,0.03\n3+,0.04,0.02", BY_BOTH),
        (",Policy year,,\nAge,1,2-3,4+\n18-39,8%,6%,4%\n40+,5%,3%,2%", BY_BOTH),
        (
            "Alter;Vertragsjahr;Storno\n18;1;0,08\n18;2-3;0,06\n18;4;0,04\n"
            "40;1;0,05\n40;2-3;0,03\n40;4;0,02",
            BY_BOTH,
        ),
    ],
)
def test_layouts(written, text, expected):
    assert lr.read_lapse_table(written(text)) == expected


def test_name_chooses_among_products_and_columns(written):
    path = written(SIDE_BY_SIDE)
    assert lr.read_lapse_table(path, "plus partiel") == (0.01, 0.005)
    assert lr.read_lapse_table(path, "euro rachat total") == (0.045, 0.03)
    with pytest.raises(Question) as asked:
        lr.read_lapse_table(path)
    tables = [lr.read_lapse_table(path, **choice) for choice in asked.value.choices]
    assert tables == [(0.045, 0.03), (0.02, 0.015), (0.06, 0.05), (0.01, 0.005)]
    matrices = written(",Total,,Partial,\nage,1,2+,1,2+\n20,0.1,0.2,0.01,0.02\n60,0.3,0.2,0,0")
    assert lr.read_lapse_table(matrices, "partial") == {20: (0.01, 0.02), 60: (0, 0)}


@pytest.mark.parametrize(
    ("text", "answer", "expected"),
    [
        ("year,rate\n1,8\n2,5", {"unit": "percent"}, (0.08, 0.05)),
        ("year,rate\n1,0.8\n2,0.5", {"unit": "percent"}, (0.008, 0.005)),
        ("year,rate (%)\n1,0.08\n2,0.05", {"unit": "fraction"}, (0.08, 0.05)),
        ("year,rate\n1,0.3\n2,2%", {"unit": "percent"}, (0.003, 0.02)),
        ("1,0.08\n2,0.05", {"by": "policy_year"}, (0.08, 0.05)),
        ("age,rate\n1,0.08\n2,0.05", {"by": "policy_year"}, (0.08, 0.05)),
        (
            "age/duration,0-19,20+\n0-19,0.1,0.1\n20+,0.2,0.2",
            {"by": "age"},
            {0: (0.1,) * 21, 20: (0.2,) * 21},
        ),
        ("age,qx\n20,0.01\n21,0.02", {"name": "qx"}, {20: 0.01, 21: 0.02}),
    ],
)
def test_doubts_are_questions(written, text, answer, expected):
    with pytest.raises(Question) as asked:
        lr.read_lapse_table(written(text))
    assert answer in asked.value.choices
    assert lr.read_lapse_table(written(text), **answer) == expected


def test_ages_that_may_be_those_of_the_policies():
    with pytest.raises(Question, match='by="age" or by="policy_year"'):
        lr.read_lapse_table(EXITS)
    assert lr.read_lapse_table(EXITS, by="policy_year")[:2] == (0.065, 0.048)
    assert lr.read_lapse_table(EXITS, by="age")[35] == 0.01557
    assert inspect_file(EXITS).kind == "lapse rates"


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("year,rate\n1,0.08\n3,0.05", "1 is followed by 3"),
        ("year,rate\n1,0.08\n2,\n3,0.05", "1 is followed by 3"),
        ("year,rate\n0,n/a\n1,0.05\n2,0.04", "first rate is missing"),
        ("year,rate\n0,\n1,0.05\n2,0.04", "first rate is missing"),
        ("year,rate\n1,0.08\n1,0.05", "row 3.*has a rate already"),
        ("year,rate\n1,0.08\n2.5,0.05\n3,0.05", "row 3.*neither a whole number"),
        ("year,rate\n1,0.08\n2,0.05\nTotal,0.06", "row 4.*neither a whole number"),
        ("year,rate\n1,0.08\n2,O.05\n3,0.05", "row 3.*not a number"),
        ("year,rate\n1,0.08\n2,-0.05", "row 3.*at least 0"),
        ("year,rate\n2024,0.08\n2025,0.05", "must start at 0 or 1"),
        ("duration (months),rate\n1,0.08\n2,0.05", "one whole year"),
        ("year,cumulative lapses\n1,0.08\n2,0.15", "one whole year"),
        ("issue age,1,2\n20,0.08,0.05\n30,0.08,0.05", "attained age"),
        ("age,1,2\n20,0.08,0.05\n30,,0.05", "at age 30 is missing"),
        ("age,0,1,2\n20,,0.08,0.05\n30,,0.06,0.05", "at age 20 is missing"),
        ("age,rate\n20-29,0.08\n40-49,0.05", "20-29 is followed by 40-49"),
        ("rate\n0.08\n0.05", "needs rates beside"),
    ],
)
def test_faults_are_named(written, text, fault):
    with pytest.raises(lr.InputError, match=fault):
        lr.read_lapse_table(written(text))


def test_a_run_file_names_the_files(written):
    written(SIDE_BY_SIDE, "both.csv")
    written("age,lapse rate\n18,0.06\n40,0.04\n50,0.02", "ages.csv")
    text = """format = 1
        [market]
        rates = 0.02
        fund = { type = "BlackScholes", volatility = 0.1 }
        [contract]
        type = "UnitLinked"
        premium = 100
        term = 5
        [behaviour]
        type = "ByColumn"
        column = "contract"
        behaviours.A = { type = "LapseRates", rates = { 18 = 0.06, 40 = 0.04, 50 = 0.02 } }
        [behaviour.behaviours.UnitLinked]
        type = "LapseRates"
        rates = "ages.csv"
        partial = { path = "both.csv", name = "plus partiel" }
    """
    run = read_run(written(text, "run.toml"))
    lapses = {
        "A": lr.LapseRates(BY_AGE),
        "UnitLinked": lr.LapseRates(BY_AGE, partial=[0.01, 0.005]),
    }
    assert run.behaviour == lr.ByColumn("contract", lapses)
    assert {"ages.csv", "both.csv"} <= run.files.keys()


def test_inspect_shows_the_rates_and_the_lines(written):
    shown = str(inspect_file(written("Ancienneté;Taux de rachat\n1;0,08\n2;0,05")))
    assert "holds lapse rates" in shown and "8 %" in shown and "[behaviour.rates]" in shown


def test_persistency_is_not_taken_for_lapses(tmp_path):
    path = tmp_path / "rates.csv"
    path.write_text("duration,taux de maintien\n1,95%\n2,96%\n")
    with pytest.raises(lr.InputError, match="nothing in it looks like lapse rates"):
        lr.read_lapse_table(path)
    path.write_text("duration,persistency,lapses\n1,95%,5%\n2,96%,4%\n")
    assert lr.read_lapse_table(path) == pytest.approx((0.05, 0.04))
