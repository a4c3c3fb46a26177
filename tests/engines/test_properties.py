"""What holds for every contract under every market."""

from itertools import pairwise

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from strategies import CONTRACTS, SIMULATED

import liferisk as lr

ENGINE = lr.LeastSquares(paths=2**12, training_paths=2**14)
every_contract = pytest.mark.parametrize("name", CONTRACTS)


def from_components(contract, result):
    """What the components should add up to, and their sum."""
    part = {name: figure.value for name, figure in result.components.items()}
    if isinstance(contract, lr.Participating):
        costs = part["guarantee"] - part["dividends"] - part["reserve_change"]
        return result.european, contract.premium + costs
    if isinstance(contract, lr.Revaluable):
        return result.european, (part["base"] + part["put"] + part["guaranteed"] + part["call"]) / 2
    if isinstance(contract, lr.WithProfits):
        bonus = contract.terminal_bonus * part["surplus"]
        return result, part["guaranteed_benefit"] + bonus - part["default_option"]
    if isinstance(contract, lr.FlexibleEndowment):
        return result, sum(part.values()) - 2 * part["premiums"]
    if isinstance(contract, lr.Endowment) and contract.bonus is None:
        return result, sum(part.values()) - 2 * part.get("premiums", 0)
    if isinstance(contract, lr.Endowment):
        costs = part["dividends"] + part["reserve_change"] + part["charges"]
        return result.european, contract.account + part["guarantee"] + part["cover"] - costs
    return result, contract.premium + sum(part.values()) - 2 * (part["fees"] + part["penalties"])


def times(spec, factor):
    amounts = {name: getattr(spec, name) for name in spec._money if getattr(spec, name)}
    return spec.replace(
        **{n: a * factor if isinstance(a, float) else times(a, factor) for n, a in amounts.items()}
    )


@pytest.mark.slow
@every_contract
@settings(max_examples=15)
@given(data=st.data(), market=SIMULATED)
def test_components_add_up_and_the_value_scales_with_money(name, data, market):
    contract = data.draw(CONTRACTS[name])
    result = lr.value(contract, market, ENGINE)
    whole, parts = from_components(contract, result)
    assert whole.value == pytest.approx(parts, rel=1e-9, abs=1e-9)
    larger = lr.value(times(contract, 1024), market, ENGINE)
    assert larger.value == pytest.approx(1024 * result.value, rel=1e-9)


@pytest.mark.slow
@every_contract
@settings(max_examples=15)
@given(data=st.data(), market=SIMULATED)
def test_more_knowledge_is_worth_more(name, data, market):
    contract = data.draw(CONTRACTS[name])
    behaviours = lr.Never(), lr.BestFixedTime(), lr.Optimal(), lr.PerfectForesight()
    engine = lr.LeastSquares(paths=2**11, training_paths=2**16, sampling="antithetic")
    options = [lr.value(contract, market, engine, behaviour=each).option for each in behaviours]
    for less, more in pairwise(options):
        assert less.value <= more.value + 4 * (less.standard_error + more.standard_error) + 1e-9
