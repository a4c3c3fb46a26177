"""The contracts and markets of Bauer, Bergmann and Kiesel, and of Zaglauer and Bauer."""

import liferisk as lr

MUST = lr.Participating(
    premium=10_000,
    term=10,
    guarantee=0.035,
    reserve_quota=0.1,
    bonus=lr.MinimumBonus(participation=0.9, book_share=0.5),
)
IS = MUST.replace(
    bonus=lr.TargetRateBonus(
        target=0.05, corridor=(0.05, 0.3), shareholder_share=0.05, participation=0.9, book_share=0.5
    )
)
CONTRACTS = {"MUST": MUST, "IS": IS}
CONSTANT = lr.Market(fund=lr.BlackScholes(volatility=0.075), rates=0.04)
VASICEK = CONSTANT.replace(
    rates=lr.Vasicek(initial=0.04, speed=0.14, mean=0.04, volatility=0.01), correlation=0.05
)
