"""The pool's year in plain NumPy, policy by policy and bond by bond, on given Scenarios.

It shares no code with the package's pool. Every amount is a number or has one entry for each path.
"""

from collections import defaultdict
from functools import partial
from types import SimpleNamespace

import numpy as np
from pool_twin_assets import Fund, ratio
from pool_twin_reserves import OwnReserves, Tax

import liferisk as lr


def in_year(values, year):
    """For a policy year, counted from 1. The last value goes on."""
    values = np.atleast_1d(values)
    return values[min(year, len(values)) - 1]


def death_rates(mortality, age, elapsed, years):
    if mortality is None:
        return np.zeros(years)
    alive = mortality._for_entrant(age - elapsed).survival(age, np.arange(years + 1))
    return 1 - ratio(alive[1:], alive[:-1])


class Member:
    """Amounts are for one holder who is still there, and `present` is the chance of that. It
    stands at its last anniversary, or is `ahead` at its next."""

    def __init__(self, policy, lapses, ahead):
        self.policy, self.lapses, self.costs = policy, lapses, policy.expenses or lr.Expenses()
        self.ahead, self.part = ahead, policy.elapsed % 1
        self.gone = int(policy.elapsed) + ahead
        self.left = policy.term - self.gone
        self.pays_today = ahead and self.left > 0
        self.q = death_rates(policy.mortality, policy.age, policy.elapsed, self.left)
        self.value, self.guaranteed = 0.0, 0.0

    def premium(self, year):
        return self.policy.annual_premium

    def premium_cost(self, year):
        return self.premium(year) * in_year(self.costs.per_premium, self.gone + year + 1)

    def may_lapse(self, year):
        return self.policy.surrender and self.lapses is not None and year < self.left

    def lapse_rate(self, year, gap=None):
        if not self.may_lapse(year):
            return 0.0
        rule = self.lapses
        rate = in_year(rule.rates, self.gone + year)
        if gap is not None:
            rate = rate + rule.gap_sensitivity * gap
            if rule.gap_rates:
                rate = rate + np.interp(gap, *zip(*sorted(rule.gap_rates.items()), strict=True))
        return np.clip(rate, rule.lowest, rule.highest)


class Saver(Member):
    """A Participating policy, or an Endowment, which adds a sum at risk."""

    def __init__(self, policy, lapses, ahead):
        super().__init__(policy, lapses, ahead)
        g = policy.guarantee
        self.grown = (1 + g) ** self.part
        share = (self.grown - 1) / g if g else self.part
        self.present = share if ahead else 1 - share
        self.at_risk, self.tariff_q = np.zeros(self.left), np.zeros(self.left)
        self.charge = getattr(policy, "account_charge", 0.0)
        if isinstance(policy, lr.Endowment):
            self.open_endowment(policy)
        else:
            self.saved = policy.annual_premium * (1 - policy.premium_charge)
            self.held = policy.account
            self.account = self.held / self.grown * (1 + (g - self.charge) * ahead)
            self.account += self.saved * self.pays_today
        self.floor = self.account

    def open_endowment(self, policy):
        term, v = policy.term, 1 / (1 + policy.guarantee)
        q = np.zeros(term)
        if (tariff := policy.tariff_mortality or policy.mortality) is not None:
            entry = policy.age - policy.elapsed
            ages = entry + np.arange(term + 1)
            if isinstance(tariff, lr.GenerationalTable):
                q = -np.expm1(-tariff._hazards_ahead(policy.age, ages - policy.age))
            else:
                q = death_rates(tariff, entry, 0, term)
        cover, annuity = np.ones(term + 1), np.zeros(term + 1)
        for k in reversed(range(term)):
            cover[k] = v * (q[k] + (1 - q[k]) * cover[k + 1])
            annuity[k] = 1 + v * (1 - q[k]) * annuity[k + 1]
        cover *= policy.sum_insured
        net = cover[0] / annuity[0] if policy.annual_premium else 0.0
        last = int(policy.elapsed)
        if policy.reserve is not None:
            has_premium = self.part > 0 and term - last > 1
            net = (cover[last] - policy.reserve / self.grown) / (annuity[last] - has_premium)
        reserves = cover - net * annuity
        bonus = policy.bonus_account / self.grown * (1 + policy.guarantee * self.ahead)
        self.saved, self.account = net, reserves[self.gone] + net * (self.left > 0) + bonus
        self.held = (reserves[last] + net) * self.grown + policy.bonus_account
        self.at_risk, self.tariff_q = policy.sum_insured - reserves[self.gone + 1 :], q[self.gone :]

    def reserve(self, year):
        return self.account

    def at_maturity(self):
        return self.account

    def charged_on(self, year):
        return self.account

    def credit(self, year, declared):
        """The rate that a holder sees."""
        g, cover = self.policy.guarantee, self.tariff_q[year - 1] * self.at_risk[year - 1]
        net = np.maximum(declared, g) - self.charge
        self.account = self.account * (1 + net) - cover
        self.floor = self.floor * (1 + g - self.charge) - cover
        return net

    def benefits(self, year, account):
        """On death, surrender and maturity."""
        kept = in_year(self.policy.surrender_charge, self.gone + year)
        return account + self.at_risk[year - 1], account * (1 - kept), account

    def deposit(self):
        self.account, self.floor = self.account + self.saved, self.floor + self.saved


class Italian(Member):
    """A Revaluable, whose `account` is its sum insured."""

    def __init__(self, policy, lapses, ahead, book_yield):
        super().__init__(policy, lapses, ahead)
        self.present = self.part if ahead else 1 - self.part
        self.account = self.floor = policy.sum_insured
        initial = (policy.initial_sum_insured or policy.sum_insured) * (policy.annual_premium > 0)
        self.bought, self.v = initial / policy.term, 1 / (1 + policy.technical_rate)
        self.saved = initial * self.v**policy.term / (self.v ** np.arange(policy.term)).sum()
        if ahead:
            given = policy.year_to_date
            self.credit(0, book_yield if given is None else given / self.part)
            self.floor = self.account
        self.held = self.reserve(0) - self.saved * self.pays_today

    def at_maturity(self):
        return self.account * (1 + self.policy.maturity_bonus)

    def persisting(self, years):
        return np.prod([in_year(self.policy.persistency, k + 1 + self.ahead) for k in range(years)])

    def premium(self, year):
        return self.policy.annual_premium - self.policy.bonus_premium * (1 - self.persisting(year))

    def may_lapse(self, year):
        return super().may_lapse(year) and self.gone + year >= self.policy.first_surrender

    def unpaid(self, year):
        return self.bought * (self.left - year)

    def reserve(self, year):
        left = self.left - year
        return self.account * self.v**left - self.saved * (self.v ** np.arange(1, left)).sum()

    def charged_on(self, year):
        return self.account - self.unpaid(year)

    def credit(self, year, book_yield):
        p = self.policy
        rate = p.participation * book_yield
        if p.retained is not None:
            rate = np.minimum(rate, book_yield - p.retained)
        rate = np.maximum(rate, p.guarantee)
        self.account = self.account + ((1 + rate) * self.v - 1) * (self.account - self.unpaid(year))
        least = (1 + p.guarantee) * self.v - 1
        self.floor = self.floor + least * (self.floor - self.unpaid(year))
        return rate

    def benefits(self, year, account):
        p, left = self.policy, self.left - year
        return (
            account * (1 + p.death_bonus * self.persisting(year - 1)),
            (account - self.unpaid(year)) / (1 + in_year(p.surrender_discount, left)) ** left,
            account * (1 + p.maturity_bonus * self.persisting(year)),
        )

    def deposit(self):
        pass


def legal_minimum(sharing, holders, guaranteed, risk, other, debit):
    """Also the French account's debit balance, which is not above 0."""
    if isinstance(sharing, lr.FrenchSharing):
        technical = np.minimum(sharing.technical * (risk + other), risk + other)
        balance = sharing.investment * holders + technical + debit
        return np.maximum(balance - guaranteed, 0), np.minimum(balance, 0) * sharing.carry_forward
    surplus = np.maximum(sharing.investment * holders - guaranteed, 0)
    part = np.where(holders > guaranteed, surplus, holders - guaranteed)
    results = sharing.risk * np.maximum(risk, 0) + sharing.other * np.maximum(other, 0)
    return np.maximum(part + results, 0), 0.0


def declared_rate(accounts, guarantees, bonus):
    """The cost of a rate is the largest of some lines, so the rate is the least of their roots."""
    roots = []
    for highest in set(guarantees):
        below = [(a, g) for a, g in zip(accounts, guarantees, strict=True) if g <= highest]
        total = sum(a for a, _ in below)
        roots.append(np.where(total > 0, ratio(bonus + sum(a * g for a, g in below), total), 9e9))
    return np.min(roots, axis=0)


def time_limit(pool):
    by_law = 8 * getattr(pool.sharing, "eight_year_rule", False)
    return (pool.crediting and pool.crediting.reserve_years) or by_law


def opening_vintages(pool):
    years = time_limit(pool) or 1
    given = np.atleast_1d(pool.profit_reserve)
    if np.ndim(pool.profit_reserve) == 0:
        return [given[0] / years] * years
    return [0.0] * (years - len(given)) + list(given)


def share_profit(pool, fund, members, vintages, year, maturing, income, book, carried, debit):
    """Steps 2 to 5: the declared rate, the year's result, the vintages that remain, the income
    and the debit balance."""
    sharing, rule = pool.sharing, pool.crediting
    accounts = [m.present * m.account for m in members]
    guarantees = [m.policy.guarantee for m in members]
    owed = sum(a * g for a, g in zip(accounts, guarantees, strict=True))
    reserve = sum(vintages)
    held = sum(accounts) + reserve + fund.matured * (year == 1)
    book = fund.opening_book if year == 1 else book
    part = np.where(book > 0, np.minimum(1, ratio(held, book)), 1)
    risk = sum(m.present * (m.tariff_q - m.q)[year - 1] * m.at_risk[year - 1] for m in members)
    other = carried + sum(m.present * m.charge * m.account - m.running for m in members)
    target = fund.spot(year - 1, rule.market_term) - rule.margin
    cost = sum(a * np.maximum(target - g, 0) for a, g in zip(accounts, guarantees, strict=True))
    oldest = vintages[0] if time_limit(pool) else 0.0
    free = oldest + rule.release * (reserve - oldest)
    wanted = ratio(owed + cost - free, sharing.investment * part) - income
    income = income + fund.realise(wanted, rule.realise)
    income = income - fund.own.from_income(fund.holdings)
    minimum, debit = legal_minimum(sharing, part * income, owed, risk, other, debit)
    bonus = np.maximum(np.minimum(cost, minimum + free), oldest)
    staying = sum(
        account * (1 - m.q[year - 1]) * (1 - m.lapse_rate(year)) * (year < m.left)
        for account, m in zip(accounts, members, strict=True)
    )
    if rule.reserve_limit is not None:
        bonus = np.maximum(bonus, reserve + minimum - rule.reserve_limit * staying)
    rest = reserve + minimum - bonus
    stays = (1 - maturing) * rest
    if pool.settle_maturities:
        stays = np.minimum(stays, np.maximum(ratio(rest, sum(accounts)), 0.5) * staying)
    bonus = bonus + rest - stays
    most = rule.support * (1 - sharing.investment) * np.maximum(part * income, 0)
    support = np.clip(cost - bonus, 0, most)
    remaining, due = [], bonus
    for vintage in [*vintages, minimum]:
        remaining.append(vintage - np.minimum(vintage, due))
        due = due - np.minimum(vintage, due)
    result = income + risk + other - owed - minimum - support
    remaining = remaining[1:] if time_limit(pool) else [sum(remaining)]
    return declared_rate(accounts, guarantees, bonus + support), result, remaining, income, debit


def settle(member, fund, year, rate):
    """Step 6: the year's flows, and the charges that are left when they are paid."""
    m, discount = member, fund.scenarios.discount[:, year]
    credited = m.credit(year, rate)
    gap = None
    if m.lapses is not None:
        gap = fund.spot(year, m.lapses.market_term) - credited
    died = m.present * m.q[year - 1]
    lapsed = (m.present - died) * m.lapse_rate(year, gap)
    matured = (m.present - died) * (year == m.left)
    m.present = m.present - died - lapsed - matured
    leaving = died, lapsed, matured
    real = [n * x for n, x in zip(leaving, m.benefits(year, m.account), strict=True)]
    floor = [n * x for n, x in zip(leaving, m.benefits(year, m.floor), strict=True)]
    costs = sum(leaving) * m.costs.per_claim * (1 + m.costs.inflation) ** year
    costs = costs + m.present * m.premium_cost(year)
    premiums = m.present * m.premium(year)
    m.value = m.value + discount * (sum(real) + costs + m.running - premiums)
    m.guaranteed = m.guaranteed + discount * (sum(floor) + costs + m.running - premiums)
    charges = lapsed * m.account - real[1] + premiums - m.present * m.saved - costs
    m.deposit()
    flows = dict(zip(("death", "surrender", "maturity"), real, strict=True))
    return {**flows, "expenses": costs + m.running, "premiums": premiums}, charges


def running_yield(pool, fund):
    income = 0.0
    for x in pool.assets:
        if isinstance(x, lr.Bond):
            income += x.coupon * x.nominal
            income += (x.nominal - (x.book_value or x.nominal)) / max(x.maturity, 1)
        elif isinstance(x, lr.Holding):
            income += x.income * x.market_value
        else:
            income += x.amount * fund.spot(0, 1)[0]
    book = np.ravel(fund.book())[0]
    return income / book


def walk(policies, scenarios, pool, lapses=None):
    """Present values by path, and `years`, which has items by year and path.

    `lapses` is one LapseRates or None, or a list with one for each policy.
    """
    italian = isinstance(policies[0], lr.Revaluable)
    lapses = lapses if isinstance(lapses, list) else [lapses] * len(policies)
    fund, zero = Fund(pool, scenarios), np.zeros(len(scenarios))
    kind = partial(Italian, book_yield=running_yield(pool, fund)) if italian else Saver
    pairs = [
        [kind(policy, rule, ahead) for ahead in range(1 + (policy.elapsed % 1 > 0))]
        for policy, rule in zip(policies, lapses, strict=True)
    ]
    everyone = [member for pair in pairs for member in pair]
    assets, vintages = fund.market(0), opening_vintages(pool)
    capital = fund.book() - sum(m.present * m.held for m in everyone) - sum(vintages)
    capital = capital - fund.capitalisation
    fund.own, taxes = OwnReserves(pool), Tax(pool)
    capital = capital - fund.own.total()
    carried_charges = shareholders = tax = debit = zero
    fund.matured = sum(m.present * m.at_maturity() for m in everyone if not m.left)
    unsold = fund.book()
    carried_gains = zero + fund.sell(0, np.minimum(fund.matured / assets, 1))
    realised = fund.book() + pool.tax * fund.taxable - unsold
    shareholders = shareholders + pool.tax * fund.taxable
    tax = tax + taxes.on(fund.taxable)
    shareholders = shareholders - tax
    for m in everyone:
        paid = m.premium(0) - m.premium_cost(0) if m.pays_today else 0.0
        if not m.left:
            paid = -m.at_maturity() - m.costs.per_claim
        m.value = m.guaranteed = zero - m.present * paid
        fund.cash = fund.cash + m.present * paid
        rise = (m.reserve(0) if m.left else 0.0) - m.held
        carried_charges = carried_charges + m.present * (paid - rise)
    fund.opening_book = fund.book() + fund.matured - realised
    horizon, years = max(m.left for m in everyone), defaultdict(list)
    for year in range(1, horizon + 1):
        members, last = [m for m in everyone if year <= m.left], year == horizon
        book = fund.book()
        opening = [m.present * m.reserve(year - 1) + zero for m in members]
        earning = np.maximum(book, sum(opening) / 2)
        ending = sum(x for x, m in zip(opening, members, strict=True) if m.left == year)
        share = np.clip(ratio(ending, sum(opening)), 0, 1)
        maturing = 1.0 if last else share * pool.settle_maturities
        fund.taxable = 0.0
        fund.own.is_last = last
        income = carried_gains + fund.earn(year) + fund.sell(year, maturing)
        for m in members:
            each = m.costs.per_policy * (1 + m.costs.inflation) ** year
            m.running = m.present * (each + m.costs.per_account * m.charged_on(year))
        if italian:
            income = income - fund.own.from_income(fund.holdings)
            rate = ratio(income, earning)
        else:
            rate, result, vintages, income, debit = share_profit(
                pool, fund, members, vintages, year, maturing, income, book, carried_charges, debit
            )
        flows, carried_charges = defaultdict(float), zero
        for m in members:
            paid, charges = settle(m, fund, year, rate)
            carried_charges = carried_charges + charges
            for name, amount in paid.items():
                flows[name] = flows[name] + amount + zero
        outgo = sum(flows[name] for name in ("death", "surrender", "maturity", "expenses"))
        fund.cash = fund.cash + flows["premiums"] - outgo
        reserves = sum(m.present * m.reserve(year) for m in members)
        if italian:
            result = fund.book() - reserves - capital - fund.capitalisation - fund.own.total()
        elif last:
            result = result + carried_charges
        result = result - fund.own.from_result(result + pool.tax * fund.taxable)
        returned = last * (capital + fund.capitalisation)
        fund.cash = fund.cash - result - returned
        carried_gains = zero if last else fund.rebalance(year)
        taxed = taxes.on(result + fund.taxable)
        dividend = result + pool.tax * fund.taxable - taxed + returned
        shareholders = shareholders + scenarios.discount[:, year] * dividend
        tax = tax + scenarios.discount[:, year] * taxed
        seen = {
            **flows,
            "accounts": reserves,
            "profit_reserve": sum(vintages),
            "capitalisation_reserve": fund.capitalisation * (not last),
            "debit_balance": -debit,
            "maturing": maturing,
            "book_value": fund.book(),
            "market_value": fund.market(year),
            "book_yield": ratio(income, earning),
            "declared_rate": rate,
            "shareholders": dividend,
            "tax": taxed,
            "tax_loss": taxes.loss,
            **fund.own.amounts,
        }
        for name, row in seen.items():
            years[name].append(row + zero)
    return SimpleNamespace(
        assets=assets,
        values=np.array([sum(m.value for m in pair) for pair in pairs]),
        guaranteed=np.array([sum(m.guaranteed for m in pair) for pair in pairs]),
        shareholders=shareholders,
        tax=tax,
        years={name: np.array(rows) for name, rows in years.items()},
    )
