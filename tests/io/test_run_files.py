import hashlib
import shutil

import pytest

import liferisk as lr
from liferisk.io.runs.reader import read_check, read_run
from liferisk.io.specs import public_specs

RATES = 'rates = { type = "HullWhite", speed = 0.1, volatility = 0.01 }'
CURVE_TABLE = '[curve]\npath = "curve.csv"'
RUN = f"""format = 1
[market]
fund = {{ type = "BlackScholes", volatility = 0.05 }}
{RATES}
[contract]
type = "Participating"
premium = 100
term = 5
guarantee = 0.01
reserve_quota = 0.1
[contract.bonus]
type = "MinimumBonus"
participation = 0.9
book_share = 0.5
{CURVE_TABLE}
"""
CURVE = lr.Curve.from_spots([1], [0.02])
INLINE = 'type = "Curve"\nmaturities = [1]\nrates = [0.03]'


@pytest.fixture
def read(tmp_path):
    (tmp_path / "curve.csv").write_text("1,0.02")
    (tmp_path / "book.csv").write_text("Nr;Beitrag\nA;1.234")

    def read(text, encoding="utf-8", **files):
        (tmp_path / "run.toml").write_text(text, encoding=encoding)
        return read_run(tmp_path / "run.toml", **files)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_template_alone(read, encoding):
    run = read(RUN, encoding)
    assert run.market == lr.Market(
        fund=lr.BlackScholes(volatility=0.05),
        rates=lr.HullWhite(curve=CURVE, speed=0.1, volatility=0.01),
    )
    assert [c.bonus for c in run.policies] == [lr.MinimumBonus(participation=0.9, book_share=0.5)]
    assert (run.engine, run.behaviour) == (None, lr.Optimal())


def test_every_table(read):
    run = read(
        RUN + '[engine]\ntype = "MonteCarlo"\npaths = 1024\n[behaviour]\ntype = "Never"\n'
        '[policies]\npath = "book.csv"\ndecimal = ","\ncolumns = {Nr = "id", Beitrag = "premium"}'
    )
    assert (run.engine, run.behaviour) == (lr.MonteCarlo(paths=1024), lr.Never())
    assert (run.policies.ids, run.policies[0].premium) == (("A",), 1234)
    assert [path.name for path in run.inputs] == ["run.toml", "curve.csv", "book.csv"]


def test_a_market_without_rates_takes_the_curve(read):
    assert read(RUN.replace(RATES, "")).market.rates == CURVE


@pytest.mark.parametrize("table", ["[curve]", "[market.rates]"])
def test_an_inline_curve(read, table):
    text = RUN.replace(RATES, "").replace(CURVE_TABLE, f"{table}\n{INLINE}")
    assert read(text).market.rates == lr.Curve(maturities=[1], rates=[0.03])


def test_a_given_file_replaces_the_path_and_keeps_the_options(read, tmp_path):
    (tmp_path / "other.csv").write_text("1,0.04")
    run = read(RUN + 'compounding = "continuous"', curve=tmp_path / "other.csv")
    assert run.market.rates.curve.rates == (0.04,)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("format = 1", "", "'format = 1'"),
        ("format = 1", "format = true", "'format = 1'"),
        ("format = 1", "format = 2\nnovelty = 1", "Upgrade"),
        ("format = 1", "format = 1\nengine = 3", "must be a table"),
        ("format = 1", "format = ", "not valid TOML.*line 1"),
        ("format = 1", "x = " + "[" * 5000, "nested|not valid TOML"),
        ("[curve]", "[curves]", "Did you mean 'curve'"),
        ("path =", "paht =", r"\[curve\].*Did you mean 'path'"),
        ('path = "curve.csv"', "", "lacks the key 'path'"),
        ('"curve.csv"', "3", "path is 3"),
        ("book_share", "bookshare", r"\[contract.bonus\].*Did you mean 'book_share'"),
        ('"HullWhite"', '"HulWhite"', r"\[market.rates\].*Did you mean 'HullWhite'"),
        ('"MinimumBonus"', '"Vasicek"', r"\[contract.bonus\] cannot have the type"),
        ('type = "Participating"', "", r"\[contract\] lacks the key 'type'"),
        ("premium = 100\nterm = 5", "", "needs: term"),
        ("guarantee = 0.01", "guarantee = 3.5", r"\[contract\] guarantee is 3.5"),
        ("volatility = 0.05", "volatility = nan", r"\[market.fund\] volatility is nan"),
        (CURVE_TABLE, "", "HullWhite needs a curve"),
        (RATES, "rates = 0.03", "would not use it"),
        ("[curve]", "[contracts.a]\n[curve]", "Keep one"),
        ("[curve]", "[mortality]\npath = 'q.csv'\n[curve]", "mortality.LABEL"),
        ("[curve]", "[mortality.men]\n[curve]", "needs a 'path', or a 'type'"),
        ("term = 5", "term = 5\nmortality = 'men'", r"needs the table \[mortality.men\]"),
        ("[curve]", "[curve]\ngroup_by = 'term'", "above the first table"),
        ("format = 1", "format = 1\ngroup_by = [3]", "the name of a column"),
        ("[curve]", "[capital]\nlevel = 0.9\n[curve]", "Did you mean 'levels'"),
        ("[curve]", "[capital]\nlevels = [99.5]\n[curve]", "write 0.995"),
        ("[curve]", "[check]\npath = 5\n[curve]", "Did you mean 'paths'"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_are_named(read, old, new, message):
    with pytest.raises(lr.InputError, match=f"run.toml.*(?:{message})"):
        read(RUN.replace(old, new))


def test_only_public_classes_that_can_be_built_are_types():
    kinds = public_specs()
    assert set(kinds) - set(lr.__all__) == {
        "ShiftedCurve",
        "SmithWilsonCurve",
        "LastLiquidForwardCurve",
        "CurveOrigin",
    }
    assert {"MonteCarlo", "LeastSquares", "Curve", "MeanCorrecting"} <= set(kinds)
    assert not {"Contract", "Engine", "KnownRates"} & set(kinds)


def test_a_users_subclass_neither_hides_a_class_nor_can_be_named(read):
    class Mine(lr.BlackScholes):
        pass

    assert type(read(RUN).market.fund) is lr.BlackScholes
    with pytest.raises(lr.InputError, match="cannot have the type 'Mine'"):
        read(RUN.replace("BlackScholes", Mine.__name__))


LAW = '[mortality.law]\ntype = "Makeham"\na = 0.001\nb = 0.00003\nc = 1.1\n'
MIXED = f"""{RUN.replace("[contract", "[contracts.classic")}
[contracts.linked]
type = "UnitLinked"
premium = 50
term = 3
age = 40
mortality = "law"
[mortality.men]
path = "q.csv"
per_mille = true
{LAW}"""


def test_templates_and_life_tables_by_label(read, tmp_path):
    (tmp_path / "q.csv").write_text("age,qx\n" + "".join(f"{age},2\n" for age in range(40, 60)))
    (tmp_path / "book.csv").write_text(
        "id,contract,mortality,age\na,classic,men,41\nb,linked,,42\nc,linked,men,43"
    )
    table, law = lr.LifeTable([0.002] * 20, 40), lr.Makeham(a=0.001, b=0.00003, c=1.1)
    run = read(MIXED + '[policies]\npath = "book.csv"')
    assert [(c.premium, c.mortality) for c in run.policies] == [
        (100, table),
        (50, law),
        (50, table),
    ]
    assert run.files["q.csv"] == hashlib.sha256((tmp_path / "q.csv").read_bytes()).hexdigest()
    assert read(MIXED).policies.ids == ("classic", "linked")
    own = 'term = 5\nage = 40\nmortality = { path = "q.csv", per_mille = true }'
    assert read(RUN.replace("term = 5", own)).policies[0].mortality == table


@pytest.mark.parametrize(
    ("entry", "expected"),
    [
        ('path = "q.csv"\nyear = 2020', 0.008),
        ('path = "q.csv"\nby = "calendar_year"', 0.016),
        ('path = "q.csv"\nyear = 2020\nage_basis = "last"', 0.008),
        ('type = "Makeham"\na = 0.01\nb = 0\nc = 1', 0.00796809),
        ('type = "GenerationalTable"\nyears = 2020\ntables = {path = "q.csv", year = 2021}', 0.016),
    ],
)
def test_a_scale_for_mortality_is_applied_and_stored(read, tmp_path, entry, expected):
    rows = "".join(f"{age},0.01,0.02\n" for age in range(40, 48))
    (tmp_path / "q.csv").write_text(f"age,qx 2020,qx 2021\n{rows}")
    text = RUN.replace("term = 5", 'term = 5\nage = 41\nmortality = "own"')
    text = f'valuation_date = "2025-12-31"\n{text}[mortality.own]\n{entry}\nscale = '
    run = read(f"{text}0.8")
    result = lr.value_portfolio(run.policies, run.market, engine=lr.MonteCarlo(paths=2))
    lr.write_results(result, tmp_path / "results.json")
    stored = lr.read_results(tmp_path / "results.json").policies[0].mortality
    assert stored.q(42) == pytest.approx(expected)
    with pytest.raises(lr.InputError, match="scale"):
        read(f"{text}-1")


def test_a_life_table_that_nobody_uses(read):
    with pytest.warns(lr.LifeRiskWarning, match="nobody dies"):
        read(RUN + LAW)


def test_two_files_of_one_name_keep_their_hashes(read, tmp_path, tmp_path_factory):
    other = tmp_path_factory.mktemp("elsewhere") / "curve.csv"
    other.write_text("term\n2")
    assert list(read(RUN, policies=other).files) == ["run.toml", "curve.csv", "curve.csv (2)"]


def test_the_workbook_beside_a_qb_workbook_is_an_input(read, tmp_path, shared_data):
    qb = min(shared_data.rglob("*Qb_SW*.xlsx"))
    names = [qb.name, qb.name.replace("Qb_SW", "Term_Structures")]
    for name in names:
        shutil.copy(qb.with_name(name), tmp_path)
    assert list(read(RUN.replace("curve.csv", qb.name)).files) == ["run.toml", *names]


def test_given_scenarios_are_checked_against_a_curve(read, tmp_path):
    scenarios = lr.simulate(read(RUN).market, years=5, paths=64)
    lr.write_scenarios(scenarios, tmp_path / "set.npz")
    text = f"""format = 1
{RUN[RUN.index("[contract]") :]}
[scenarios]
path = "set.npz"
[check]
options = [{{ maturity = 1, strike = 1, volatility = 0.05 }}]
"""
    assert read(text).market == scenarios
    run = read_check(tmp_path / "run.toml")
    assert (run.scenarios, run.market) == (scenarios, CURVE)
    assert run.options == {"options": [lr.OptionQuote(maturity=1, strike=1, volatility=0.05)]}
    for bad, message in (text + "paths = 9", "given"), (text.replace(CURVE_TABLE, ""), "prices"):
        (tmp_path / "run.toml").write_text(bad)
        with pytest.raises(lr.InputError, match=message):
            read_check(tmp_path / "run.toml")
