import pytest

import liferisk as lr
from liferisk.io.run_files import read_run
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
        ("premium = 100\nterm = 5", "", "needs: premium, term"),
        ("guarantee = 0.01", "guarantee = 3.5", r"\[contract\] guarantee is 3.5"),
        ("volatility = 0.05", "volatility = nan", r"\[market.fund\] volatility is nan"),
        (CURVE_TABLE, "", "HullWhite needs a curve"),
        (RATES, "rates = 0.03", "would not use it"),
    ],
    ids=lambda text: text[:20],
)
def test_mistakes_are_named(read, old, new, message):
    with pytest.raises(lr.InputError, match=f"run.toml.*(?:{message})"):
        read(RUN.replace(old, new))


def test_only_public_classes_that_can_be_built_are_types():
    kinds = public_specs()
    assert all(getattr(lr, name) is kind for name, kind in kinds.items())
    assert {"MonteCarlo", "LeastSquares", "Curve", "MeanCorrecting"} <= set(kinds)
    assert not {"Contract", "Engine", "KnownRates"} & set(kinds)
