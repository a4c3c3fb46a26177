"""Random contracts and markets."""

from cases import (
    CURVE,
    DANISH,
    FLEXIBLE,
    GBM,
    HESTON,
    HULL_WHITE,
    IN_FORCE,
    IS,
    ITALIAN,
    MAKEHAM,
    MERTON,
    MIXED,
    MUST,
    NIG,
    NO_FELLER,
    SHIFTED_CIR,
    VASICEK,
    VG,
    WITH_PROFITS,
)
from hypothesis import strategies as st

import liferisk as lr

TERMS, GUARANTEES, SHARES = st.integers(2, 6), st.floats(0, 0.04), st.floats(0.2, 0.95)
IMPROVING = lr.GenerationalTable(
    lr.LifeTable(MAKEHAM.q(range(121))), 2020, valuation_date="2025-12-31", improvement=0.015
)
LIFE = {"age": st.floats(30, 80), "mortality": st.sampled_from([None, MAKEHAM, IMPROVING])}
CONTRACTS = {
    "Participating": st.one_of(
        st.builds(base.replace, term=TERMS, guarantee=GUARANTEES, surrender=st.just(True), **LIFE)
        for base in (MUST, IS, DANISH)
    ),
    "Revaluable": st.one_of(
        st.builds(
            base.replace,
            elapsed=st.sampled_from([14, 15.5, 17.25, 18]),
            participation=SHARES,
            **LIFE,
        )
        for base in (ITALIAN, IN_FORCE)
    ),
    "WithProfits": st.builds(
        WITH_PROFITS.replace,
        term=TERMS,
        leverage=SHARES,
        terminal_bonus=SHARES,
        elapsed=st.sampled_from([0, 0.5]),
        **LIFE,
    ),
    "Endowment": st.builds(
        lr.Endowment,
        sum_insured=st.just(100),
        term=TERMS,
        guarantee=GUARANTEES,
        annual_premium=st.sampled_from([0, 30]),
        elapsed=st.sampled_from([0, 0.5]),
        bonus=st.sampled_from([None, MUST.bonus, DANISH.bonus]),
        surrender=st.just(True),
        **LIFE,
    ),
    "FlexibleEndowment": st.builds(
        FLEXIBLE.replace,
        term=TERMS,
        guarantee=GUARANTEES,
        participation=st.floats(0.1, 0.5),
        paid_up=st.just(True),
        resumption=st.booleans(),
        surrender=st.booleans(),
        tariff_mortality=st.sampled_from([None, MAKEHAM.scaled(1.3)]),
        max_pause=st.sampled_from([None, 2]),
        **LIFE,
    ),
    "UnitLinked": st.builds(
        lr.UnitLinked,
        premium=st.just(100),
        term=TERMS,
        fee=st.sampled_from([0, 0.02]),
        maturity_guarantee=st.floats(70, 120),
        death_guarantee=st.just(100),
        surrender_guarantee=st.sampled_from([0, 95]),
        surrender=st.just(True),
        ratchet=st.booleans(),
        annuity_option=st.sampled_from([None, lr.AnnuityOption(rate=0.07, mortality=MAKEHAM)]),
        withdrawals=st.sampled_from([None, lr.Withdrawals(amount=25, penalty=0.05)]),
        **LIFE,
    ),
    "LifetimeWithdrawals": st.builds(
        lr.UnitLinked,
        premium=st.just(100),
        term=st.none(),
        age=st.just(95),
        mortality=st.just(lr.LifeTable([0.1, 0.15, 0.2, 0.3, 1], first_age=95)),
        fee=st.sampled_from([0, 0.02]),
        surrender=st.just(True),
        withdrawals=st.builds(
            lr.LifetimeWithdrawals,
            rate=st.floats(0.1, 0.4) | st.just({95: 0.2, 98: 0.45}),
            first=st.integers(1, 2),
            roll_up=GUARANTEES,
            ratchet=st.booleans(),
        ),
    ),
}
MARKETS = st.builds(
    lr.Market,
    fund=st.sampled_from([GBM, MERTON, VG, NIG, MIXED]),
    rates=st.sampled_from([0.04, CURVE, VASICEK.rates, HULL_WHITE, NO_FELLER, SHIFTED_CIR]),
    correlation=st.floats(-0.9, 0.9),
    measure=st.sampled_from([lr.MeanCorrecting(), lr.Esscher()]),
    mortality_risk=st.sampled_from([None, lr.MortalityRisk(volatility=0.1)]),
)
# Heston has neither an Esscher measure nor a grid.
SIMULATED = MARKETS | MARKETS.map(lambda x: x.replace(fund=HESTON, measure=lr.MeanCorrecting()))
