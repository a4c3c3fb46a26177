# The log of a block has a row for each date and item: the balance sheet at the date, and the year
# that ends then. Its rows, and all others here, lie as far apart as the block is wide.

from liferisk._core.numerics.records cimport Offset


# Where each item's row starts among those of one date. Results show the items in this order.
cdef struct Items:
    Offset accounts, profit_reserve, capitalisation_reserve, carried_gains, carried_charges
    Offset interest_reserve
    Offset book_value, market_value, cash, bonds_book, bonds_market, holdings_book, holdings_market
    Offset interest, coupons, amortisation, dividends, realised, income, book_yield, holders_share
    Offset write_downs, income_reserved
    Offset maturing, unrealised, risk_result, other_result, guaranteed_interest, staying, due
    Offset reference_rate, promised_bonus
    Offset target, target_cost, minimum, debit_balance, bonus, support, declared_rate, deaths
    Offset annuities
    Offset maturities, surrenders, premiums, expenses, lapse_rate, result, tax, shareholders
    Offset result_reserved, tax_loss
