"""TermAssurance, Annuity and Endowment, against textbook values and plain sums."""

import numpy as np
import pytest
from cases import VASICEK

import liferisk as lr
from liferisk.io.runs.reader import read_run

# The Standard Ultimate Survival Model of Dickson, Hardy and Waters.
LAW = lr.Makeham(a=0.00022, b=2.7e-6, c=1.124)
TABLE = lr.LifeTable(LAW.q(np.arange(116)))
SELECT = TABLE.replace(select=[LAW.q([age, age + 1]) * [0.5, 0.8] for age in range(90)])
FUND = lr.BlackScholes(volatility=0.05)
FLAT, AT_5 = (lr.Market(fund=FUND, rates=rate) for rate in (0.03, np.log(1.05)))
RANDOM = VASICEK.replace(fund=FUND)
LAPSES = lr.LapseRates([0.06, 0.05, 0.04, 0.03])
COSTS = lr.Expenses(
    per_policy=40, per_account=0.001, per_premium=0.02, per_claim=60, inflation=0.02
)
FEW = lr.MonteCarlo(paths=1024)
BONUS = {"bonus": lr.MinimumBonus(participation=0.9, book_share=0.5), "reserve_quota": 0.08}

COVER = lr.TermAssurance(
    sum_insured=200_000,
    term=25,
    elapsed=7.25,
    age=47.5,
    annual_premium=720,
    dates_per_year=12,
    mortality=LAW,
)
PENSION = lr.Annuity(amount=12_000, payments_per_year=12, age=67.5, mortality=LAW)
DEFERRED = lr.Annuity(amount=12_000, first_payment=15, elapsed=3, age=55, mortality=LAW)
ENDOWMENT = lr.Endowment(
    sum_insured=50_000,
    term=30,
    elapsed=22,
    age=57,
    guarantee=0.0325,
    annual_premium=1500,
    surrender_charge=0.02,
    mortality=LAW,
    tariff_mortality=LAW.scaled(1.3),
)


def loaded(contract):
    return contract.replace(surrender=True, expenses=COSTS)


@pytest.mark.parametrize("engine", [None, lr.ClosedForm()])
@pytest.mark.parametrize(
    ("contract", "reference", "within"),
    [
        (COVER, -3369.0561, 5e-5),
        (loaded(COVER), -2353.1721, 5e-5),
        (PENSION, 176_562.78, 5e-3),
        (DEFERRED, 123_721.29, 5e-3),
        (ENDOWMENT, 30_222.7145, 5e-5),
        (loaded(ENDOWMENT), 31_103.3000, 5e-5),
    ],
)
def test_reference_values_are_exact(contract, reference, within, engine):
    found = lr.value(contract, FLAT, engine, behaviour=LAPSES if contract.expenses else lr.Never())
    assert found.value == pytest.approx(reference, abs=within)
    assert (found.standard_error, found.paths) == (0, None)


@pytest.mark.parametrize(
    ("age", "annuity_due", "assurance"),
    [(20, 19.9664, 0.04922), (50, 17.0245, 0.18931), (65, 13.5498, 0.35477)],
)
def test_standard_ultimate_life_table(age, annuity_due, assurance):
    life = {"age": age, "mortality": LAW}
    assert 1 + lr.value(lr.Annuity(amount=1, **life), AT_5).value == pytest.approx(
        annuity_due, abs=5e-5
    )
    assert lr.value(lr.TermAssurance(sum_insured=1, **life), AT_5).value == pytest.approx(
        assurance, abs=5e-6
    )


def test_last_survivor_annuity_of_the_textbook():
    both = lr.Annuity(amount=1, age=65, second_age=65, reversion=1, mortality=LAW)
    assert 1 + lr.value(both, AT_5).value == pytest.approx(2 * 13.5498 - 11.6831, abs=1.5e-4)


@pytest.mark.parametrize(
    ("first", "elapsed"), [(None, 0), (None, 2.6), (5, 2.6), (5, 6.1), (5, 20)]
)
def test_annuity_is_the_sum_of_its_expected_payments(first, elapsed):
    second = LAW.scaled(0.7)
    contract = lr.Annuity(
        amount=1000,
        payments_per_year=4,
        first_payment=first,
        elapsed=elapsed,
        age=70,
        mortality=LAW,
        certain=8,
        indexation=0.02,
        second_age=61.3,
        second_mortality=second,
        reversion=0.6,
    )
    start, total = first or 0.25, 0.0
    risen = max((elapsed - start) // 1, 0)
    for number in range(400):
        if (t := start + number / 4 - elapsed) > 0:
            vests = max(start - elapsed, 0) if first else 0
            own = LAW.survival(70, vests if number < 32 else t)
            chance = own + 0.6 * (1 - own) * second.survival(61.3, t)
            total += 250 * 1.02 ** (number // 4 - risen) * chance * RANDOM.discount(t)
    assert lr.value(contract, RANDOM).value == pytest.approx(total, rel=1e-9)


def test_net_premium_and_account():
    assert ENDOWMENT.net_premium == pytest.approx(1012.6124, abs=5e-5)
    assert ENDOWMENT.account == pytest.approx(32_708.6807, abs=5e-5)


@pytest.mark.parametrize("elapsed", [22, 22.4, 29])
def test_the_tariffs_own_reserve_changes_nothing(elapsed):
    contract = loaded(ENDOWMENT).replace(elapsed=elapsed, age=35 + elapsed)
    reserve = contract.account - (contract.net_premium if elapsed % 1 == 0 else 0)
    values = [
        lr.value(c, FLAT, behaviour=LAPSES).value
        for c in (contract, contract.replace(reserve=reserve))
    ]
    assert values[1] == pytest.approx(values[0], rel=1e-12)


def test_endowment_with_a_bonus_follows_its_recursion():
    contract = ENDOWMENT.replace(
        elapsed=22.25, age=57.25, bonus_account=3000, year_to_date=0.02, **BONUS
    )
    net, tariff = 1012.6123920715551, LAW.scaled(1.3)
    reserve = 32_708.680734677724 - net
    account = reserve + net + 3000 / 1.0325**0.25
    assets, alive, total = account * 1.0325**0.25 * 1.08 / 1.02, 1.0, 0.0
    for year in range(8):
        t, q = year + 0.75, tariff.q(57 + year)
        reserve = ((reserve + net) * 1.0325 - q * 50_000) / (1 - q)
        earned = assets * ((1.02 * np.exp(0.08 * 0.75) if year == 0 else np.exp(0.08)) - 1)
        interest, cost = max(0.0325 * account, 0.45 * earned), q * (50_000 - reserve)
        account += interest - cost
        assets = max(assets + earned - max(0.5 * earned - interest, 0) - cost, account)
        living = LAW.survival(57.25, t)
        paid = (alive - living) * (account + 50_000 - reserve) + living * (
            account if year == 7 else -1500
        )
        total, alive = total + np.exp(-0.08 * t) * paid, living
        account, assets = account + net, assets + net
    found = lr.value(contract, lr.Market(fund=lr.BlackScholes(volatility=0), rates=0.08), FEW)
    assert found.value == pytest.approx(total, rel=1e-10)
    part = {name: figure.value for name, figure in found.components.items()}
    taken = part["dividends"] + part["reserve_change"] + part["charges"]
    assert contract.account + part["guarantee"] + part["cover"] - taken == pytest.approx(total)


def test_a_bonus_that_shares_nothing_is_no_bonus():
    plain = loaded(ENDOWMENT).replace(elapsed=22.25, bonus_account=900)
    idle = plain.replace(bonus=lr.MinimumBonus(participation=0, book_share=0.5))
    for lapses in LAPSES, LAPSES.replace(gap_sensitivity=2):
        values = [lr.value(each, FLAT, FEW, behaviour=lapses).value for each in (plain, idle)]
        assert values[0] == pytest.approx(values[1], rel=1e-10)


def mixed_book(mortality):
    random, book = np.random.default_rng(5), []
    costs = [None, COSTS, COSTS.replace(per_premium=[0.5, 0.1, 0.02])]
    for number in range(12):
        term, per_year = int(random.integers(3, 30)), (1, 4, 12)[number % 3]
        elapsed = float(random.integers(0, 12 * term) / 12 if number % 2 else random.uniform(0, 2))
        life = {
            "elapsed": elapsed,
            "age": 40 + number % 4 + elapsed,
            "mortality": mortality,
            "expenses": costs[number // 4],
        }
        paying = {
            "sum_insured": 1e4 * (1 + number),
            "annual_premium": 300.0 * (number % 5),
            "surrender": number % 4 > 0,
        }
        second = {"second_age": 50 - number, "reversion": 0.6} if number % 4 == 1 else {}
        book += [
            lr.TermAssurance(
                term=term if number % 4 else None, dates_per_year=per_year, **paying, **life
            ),
            lr.Endowment(
                term=term,
                guarantee=0.02,
                bonus_account=50.0 * number,
                surrender_charge=[0.05, 0.02],
                **paying,
                **life,
            ),
            lr.Annuity(
                amount=900,
                payments_per_year=per_year,
                first_payment=number % 3 * 4,
                certain=number % 5,
                indexation=0.01 * (number % 2),
                **second,
                **life,
            ),
        ]
    return book


@pytest.mark.filterwarnings("ignore:LapseRates has no effect")
@pytest.mark.parametrize(
    "mortality",
    [LAW, SELECT, lr.GenerationalTable(TABLE, 2020, valuation_date="2025-12-31", improvement=0.01)],
)
def test_a_book_equals_its_policies(mortality):
    book = mixed_book(mortality)
    together = lr.value_portfolio(book, RANDOM, behaviour=LAPSES)
    alone = [lr.value(each, RANDOM, behaviour=LAPSES) for each in book]
    for name, figure in together.figures.items():
        expected = [getattr(each._figures().get(name), "value", 0) for each in alone]
        assert figure.value == pytest.approx(expected, rel=1e-10, abs=1e-8)
    for name, flow in together.cash_flows.items():
        expected = np.zeros(len(flow.value))
        for own in (each.cash_flows[name].value for each in alone if name in each.cash_flows):
            expected[: len(own)] += own
        assert flow.value == pytest.approx(expected, rel=1e-10, abs=1e-8)
    assert together.total.standard_error == 0
    some = lr.value_portfolio(book[::5], RANDOM, behaviour=LAPSES)
    assert some.values.tolist() == together.values[::5].tolist()


def test_given_scenarios_discount_by_their_own_factors():
    scenarios = lr.simulate(RANDOM, years=10, paths=256)
    book = [
        lr.Annuity(amount=100, term=10, age=age, mortality=TABLE, certain=2) for age in (60, 70)
    ]
    for contract, found in zip(book, lr.value_portfolio(book, scenarios).values, strict=True):
        paid = np.append([100, 100], 100 * TABLE.survival(contract.age, np.arange(3, 11)))
        assert found == pytest.approx(paid @ scenarios.discount.mean(axis=0)[1:], rel=1e-12)


def test_exact_policies_leave_the_errors_of_others_paired():
    others = [ENDOWMENT.replace(term=term, **BONUS) for term in (26, 28, 30)]
    plain, mixed = (lr.value_portfolio(b, FLAT, FEW) for b in (others, [COVER, *others, DEFERRED]))
    assert 0 < plain.total.standard_error < plain.standard_errors.sum()
    assert mixed.total.standard_error == pytest.approx(plain.total.standard_error)
    errors = [found.cash_flows["death"].standard_error[:9] for found in (plain, mixed)]
    assert errors[1] == pytest.approx(errors[0])


def test_no_change_of_mortality_reprices_the_tariff():
    template = loaded(ENDOWMENT).replace(tariff_mortality=None)
    assert template.replace(mortality=LAW.scaled(2)).net_premium == template.net_premium
    tables = {"m": LAW, "f": LAW.scaled(0.6)}
    book = lr.read_policies({"mortality": ["m", "f"] * 20}, template=template, mortality=tables)
    assert book[1].net_premium < book[0].net_premium
    found = lr.stress(book, FLAT, behaviour=LAPSES, mortality=0.5).by_policy
    for row in (0, 1):
        fixed = book[row].replace(
            mortality=book[row].mortality.scaled(1.5), tariff_mortality=book[row].mortality
        )
        before, after = (
            lr.value(each, FLAT, behaviour=LAPSES).value for each in (book[row], fixed)
        )
        assert any(f.value[row] == pytest.approx(after - before) for f in found.figures.values())


@pytest.mark.filterwarnings("ignore:LapseRates has no effect")
def test_a_books_sensitivities_are_those_of_its_policies():
    book = mixed_book(TABLE)[:18]
    together = lr.sensitivities(book, RANDOM, ["mortality", "rho"], behaviour=LAPSES)
    for name in "mortality", "rho":
        alone = [
            lr.sensitivities(each, RANDOM, name, behaviour=LAPSES)[name].value for each in book
        ]
        assert together.by_policy.figures[name].value == pytest.approx(alone, rel=1e-6, abs=1e-5)


def test_a_rule_that_needs_paths_can_be_bumped_from_one_that_does_not():
    book = [loaded(ENDOWMENT).replace(elapsed=gone) for gone in (1, 22.5, 26)]
    name, options = "behaviour.gap_sensitivity", {"behaviour": LAPSES, "engine": FEW}
    together = lr.sensitivities(book, FLAT, name, **options).by_policy.figures[name]
    alone = [lr.sensitivities(each, FLAT, name, **options)[name].value for each in book]
    assert together.value == pytest.approx(alone, rel=1e-6)


def test_a_run_file_names_the_tariff(tmp_path):
    law = 'type = "Makeham"\na = {}\nb = {}\nc = 1.124\n'
    (tmp_path / "run.toml").write_text(
        'format = 1\n[market]\nrates = 0.03\nfund = {type = "BlackScholes", volatility = 0.1}\n'
        f"[mortality.expected]\n{law.format(0.00022, 2.7e-6)}"
        f"[mortality.priced]\n{law.format(0.000286, 3.51e-6)}"
        '[contract]\ntype = "Endowment"\nsum_insured = 50000\nterm = 30\nelapsed = 22\nage = 57\n'
        'guarantee = 0.0325\nannual_premium = 1500\nmortality = "expected"\n'
        'tariff_mortality = "priced"\n'
    )
    (contract,) = read_run(tmp_path / "run.toml").policies
    assert contract.net_premium == pytest.approx(1012.6124, abs=5e-5)


@pytest.mark.parametrize(
    ("contract", "changes", "words"),
    [
        (PENSION, {"mortality": None}, "term is None"),
        (PENSION, {"reversion": 0.5}, "second_age is None"),
        (PENSION, {"second_age": 60}, "reversion is 0"),
        (DEFERRED, {"first_payment": 15.5}, "first_payment is 15.5"),
        (DEFERRED, {"term": 10}, "at most the term"),
        (COVER, {"mortality": None}, "mortality is None"),
        (ENDOWMENT, {"reserve_quota": 0.1}, "no bonus"),
        (ENDOWMENT, {"tariff_mortality": lr.LifeTable([0.01] * 40, 50)}, "age 35 is needed"),
    ],
)
def test_bad_input_is_refused(contract, changes, words):
    with pytest.raises(lr.InputError, match=words):
        contract.replace(**changes)
