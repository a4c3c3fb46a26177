"""liferisk check refuses whatever a valuation of the run file would."""

import pytest

from liferisk.cli import main

MARKET = """format = 1
[market]
fund = { type = "BlackScholes", volatility = 0.1 }
rates = 0.02
[check]
years = 2
paths = 512
"""
CONTRACT = '[contract]\ntype = "UnitLinked"\npremium = 100\nterm = 5\n'
MEMBER = '[contract]\ntype = "Participating"\npremium = 9\nterm = 5\nguarantee = 0\npooled = true\n'


@pytest.fixture
def check(tmp_path, capsys):
    (tmp_path / "good.csv").write_text("premium\n5\n6\n")
    (tmp_path / "bad.csv").write_text("premium\n5\n-6\n")

    def run(tables, *options, top=""):
        (tmp_path / "run.toml").write_text(top + MARKET + tables)
        status = main(["check", str(tmp_path / "run.toml"), "--out", str(tmp_path), *options])
        return status, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (CONTRACT + "fea = 0.01", "Did you mean 'fee'"),
        (CONTRACT + "fee = 3", "fee"),
        (CONTRACT.replace("UnitLinked", "UnitLinkd"), "Did you mean 'UnitLinked'"),
        (CONTRACT.replace("[contract]", "[contracts.a]") + 'mortality = "M"', "[mortality.M]"),
        (CONTRACT + '[policies]\npath = "bad.csv"', "row 3"),
        (CONTRACT + "fee = 3\n[policies]\nkeep = []", "fee"),
        ('[mortality.M]\npath = "none.csv"', "does not exist"),
        ('[engine]\ntype = "MonteCarlo"\npaths = -1', "paths"),
        ('[behaviour]\ntype = "Lapses"', "Lapses"),
        ('[pool]\nassets = "none.csv"', "does not exist"),
        ("[solvency]\nmcr_floor = -1", "mcr_floor"),
        ("[capital]\nlevel = 1", "level"),
        (MEMBER, "no pool"),
        ('[solvency]\nshocked_scenarios = { up = "u", down = "d" }', "on its own curve"),
        (CONTRACT + '[policies]\npath = "good.csv"\n[capital]\nby = "region"', "region"),
    ],
)
def test_a_fault_in_any_table_is_found(check, tables, message):
    status, said = check(tables)
    assert status == 2 and message in said


def test_a_grouping_is_tried_on_the_book(check, tmp_path):
    top = 'group_by = "region"\n'
    status, said = check(CONTRACT, "--policies", str(tmp_path / "good.csv"), top=top)
    assert status == 2 and "region" in said
    status, said = check(CONTRACT, top=top)  # Its policy file may be left to the command line.
    assert status == 0 and "region" in said and "--policies" in said


def test_a_valid_file_passes_with_or_without_a_book(check, tmp_path):
    assert check("")[0] == 0
    status, said = check(CONTRACT, "--policies", str(tmp_path / "good.csv"))
    assert status == 0 and "2 policies are valid" in said


@pytest.mark.parametrize(
    ("tables", "option"),
    [('[contract]\ntype = "Mine"', "--contracts"), (CONTRACT + "[policies]", "--policies")],
)
def test_what_cannot_be_checked_is_named(check, tables, option):
    status, said = check(tables)
    assert status == 0 and "not checked" in said and option in said and "valid." not in said
