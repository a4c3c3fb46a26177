"""The pool's year in plain NumPy, policy by policy and bond by bond, on given Scenarios.

It shares no code with the package's pool. Every amount is a number or has one entry for each path.
"""

from collections import defaultdict
from functools import partial
from types import SimpleNamespace

import numpy as np
from pool_twin_annuity import AnnuityByYear
from pool_twin_assets import Fund, ratio
from pool_twin_reserves import OwnReserves, Tax

import liferisk as lr

FLOWS = "death", "surrender", "maturity", "annuity", "expenses", "premiums"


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
        self.left = self.whole_life = int(policy._term) - self.gone
        self.pays_today = ahead and self.left > 0
        self.q = death_rates(policy.mortality, policy.age, policy.elapsed, self.left)
        if policy.term is None and self.left:
            self.q[-1] = 1.0
        self.value, self.guaranteed = 0.0, 0.0

    def withdrawn(self, year):
        return in_year(self.lapses.partial, self.gone + year) if self.may_lapse(year) else 0.0

    def running_costs(self, year):
        each = self.costs.per_policy * (1 + self.costs.inflation) ** year
        return self.present * (each + self.costs.per_account * self.charged_on(year))

    def maturing(self, year):
        return self.present * self.reserve(year - 1) * (year == self.left)

    def paid_today(self):
        if not self.left:
            return self.at_maturity() + self.costs.per_claim
        return self.premium_cost(0) - self.premium(0) if self.pays_today else 0.0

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
        self.charge = getattr(policy, "account_charge", 0.0)
        g = self.guarantee(1 - ahead)
        self.grown = (1 + g) ** self.part
        share = (self.grown - 1) / g if g else self.part
        self.present = share if ahead else 1 - share
        self.at_risk, self.tariff_q = np.zeros(self.left), np.zeros(self.left)
        if isinstance(policy, lr.Endowment):
            self.open_endowment(policy)
        else:
            self.saved = policy.annual_premium * (1 - policy.premium_charge)
            self.held = policy.account
            self.account = self.held / self.grown * (1 + (g - self.charge) * ahead)
            self.account += self.saved * self.pays_today
        self.floor = self.account

    def guarantee(self, year):
        is_net = getattr(self.policy, "net_guarantee", False)
        return in_year(self.policy.guarantee, self.gone + year) + is_net * self.charge

    def least_rate(self, year, book_yield):
        share = getattr(self.policy, "participation", None)
        return np.maximum(self.guarantee(year), share * book_yield if share else -1)

    def risk_result(self, year):
        return self.present * (self.tariff_q - self.q)[year - 1] * self.at_risk[year - 1]

    def staying(self, year):
        stays = (1 - self.q[year - 1]) * (1 - self.lapse_rate(year)) * (1 - self.withdrawn(year))
        return self.present * self.account * stays * (year < self.left)

    def reserves_ahead(self, year):
        """From the start of the `year`, each year's opening reserve: no bonus, and no lapses."""
        account, alive = self.account, self.present
        for later in range(year, self.left + 1):
            yield alive * account
            account = account * (1 + self.guarantee(later) - self.charge) + self.saved
            account = account - self.tariff_q[later - 1] * self.at_risk[later - 1]
            alive = alive * (1 - self.q[later - 1])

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
        g, cover = self.guarantee(year), self.tariff_q[year - 1] * self.at_risk[year - 1]
        net = np.maximum(declared, self.least) - self.charge
        self.account = self.account * (1 + net) - cover
        self.floor = self.floor * (1 + g - self.charge) - cover
        return net

    def benefits(self, year, account):
        """On death, surrender and maturity."""
        kept = in_year(self.policy.surrender_charge, self.gone + year)
        return account + self.at_risk[year - 1], account * (1 - kept), account

    def deposit(self, kept):
        self.account, self.floor = self.account * kept + self.saved, self.floor * kept + self.saved


class Annuitant:
    """All its amounts are expected ones, times the `index` of its bonuses."""

    present, charge, pays_today = 1.0, 0.0, False

    def __init__(self, policy):
        self.policy, self.table, self.index = policy, AnnuityByYear(policy), 1.0
        self.left, self.held = self.table.years, self.table.paid[0] + self.table.reserves[0]

    def guarantee(self, year):
        return self.policy.guarantee

    def least_rate(self, year, book_yield):
        return self.policy.guarantee

    def reserve(self, year):
        return self.index * self.table.reserves[year] * (year < self.left)

    def paid_today(self):
        return self.table.paid[0] + self.table.costs[0]

    def running_costs(self, year):
        return self.table.costs[year]

    def maturing(self, year):
        used = self.index * self.table.paid[year] / (1 + self.policy.guarantee)
        opening = self.reserve(year - 1)
        return opening if year == self.left else np.minimum(used, opening)

    def risk_result(self, year):
        needed = self.index * (self.table.paid[year] + self.table.reserves[year])
        return self.reserve(year - 1) * (1 + self.policy.guarantee) - needed

    def staying(self, year):
        return self.reserve(year)

    def reserves_ahead(self, year):
        return (self.reserve(later) for later in range(year - 1, self.left))

    def settle(self, discount, year, declared):
        """The mortality result on this year's bonus is known only now, and is carried."""
        growth = (1 + np.maximum(declared, self.least)) / (1 + self.policy.guarantee)
        carried, self.index = self.risk_result(year) * (growth - 1), self.index * growth
        bare = self.table.paid[year] + self.table.reserves[year] * (year == self.left)
        self.value = self.value + discount * (self.index * bare + self.running)
        self.guaranteed = self.guaranteed + discount * (bare + self.running)
        return {"annuity": self.index * bare, "expenses": self.running}, carried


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
        return self.bought * (self.whole_life - year)

    def reserve(self, year):
        left = self.whole_life - year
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
        p, left = self.policy, self.whole_life - year
        at_horizon = account * self.v**left - self.saved * (self.v ** np.arange(left)).sum()
        return (
            account * (1 + p.death_bonus * self.persisting(year - 1)),
            (account - self.unpaid(year)) / (1 + in_year(p.surrender_discount, left)) ** left,
            at_horizon if left else account * (1 + p.maturity_bonus * self.persisting(year)),
        )

    def deposit(self, kept):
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
    for highest in guarantees:
        below = [(a * (g <= highest), g) for a, g in zip(accounts, guarantees, strict=True)]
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


class AddedInterest:
    """The interest reserve: its `opening` and `closing` amounts, and its reference `rate`."""

    def __init__(self, terms, members):
        self.terms, self.opening, self.closing, self.rate = terms, 0.0, 0.0, 0.0
        if terms is not None:
            self.rate, self.means = terms.reference_rate, list(terms.past_rates)
            self.closing = self.amount(members, 1, 0)

    def amount(self, members, year, skipped):
        total = 0.0
        for m in members:
            for k, reserve in enumerate(list(m.reserves_ahead(year))[skipped : skipped + 15]):
                beyond = np.maximum(m.guarantee(year + skipped + k) - self.rate, 0)
                total = total + reserve * beyond / (1 + self.rate) ** (k + 1)
        return total

    def close(self, fund, members, year):
        if self.terms is None:
            return
        self.means.append((fund.spot(year - 1, 10) + fund.spot(year, 10)) / 2)
        one, other = sum(self.means[-10:]) / 10 - self.rate, 0.09 * (self.means[-1] - self.rate)
        self.rate = self.rate + np.where(abs(one) < abs(other), one, other) * (one * other > 0)
        self.opening, self.closing = self.closing, self.amount(members, year, 1)


def share_profit(pool, fund, members, vintages, year, maturing, income, book, carried, debit):
    """Steps 2 to 5: the declared rate, the year's result, the vintages that remain, the income
    and the debit balance."""
    sharing, rule = pool.sharing, pool.crediting
    accounts = [m.present * m.reserve(year - 1) for m in members]
    earning, added = np.maximum(book, sum(accounts) / 2), fund.added_interest
    target = fund.spot(year - 1, rule.market_term) - rule.margin

    def least_and_cost(income):
        owed, cost = added.closing - added.opening, 0.0
        for m, account in zip(members, accounts, strict=True):
            m.least = m.least_rate(year, ratio(income, earning))
            owed, cost = owed + account * m.least, cost + account * np.maximum(target - m.least, 0)
        return owed, cost

    added.close(fund, members, year)
    owed, cost = least_and_cost(income)
    reserve = sum(vintages)
    held = sum(accounts) + added.opening + reserve + fund.matured * (year == 1)
    book = fund.opening_book if year == 1 else book
    part = np.where(book > 0, np.minimum(1, ratio(held, book)), 1)
    risk = sum(m.risk_result(year) for m in members)
    other = carried + sum(m.charge * a - m.running for m, a in zip(members, accounts, strict=True))
    oldest = vintages[0] if time_limit(pool) else 0.0
    free = oldest + rule.release * (reserve - oldest)
    wanted = ratio(owed + cost - free, sharing.investment * part) - income
    income = income + fund.realise(wanted, rule.realise)
    income = income - fund.own.from_income(fund.holdings)
    (owed, cost), guarantees = least_and_cost(income), [m.least for m in members]
    minimum, debit = legal_minimum(sharing, part * income, owed, risk, other, debit)
    bonus = np.maximum(np.minimum(cost, minimum + free), oldest)
    staying = sum(m.staying(year) for m in members)
    if rule.reserve_limit is not None:
        bonus = np.maximum(bonus, reserve + minimum - rule.reserve_limit * staying)
    rest = reserve + minimum - bonus
    stays = (1 - maturing) * rest
    if pool.settle_maturities:
        stays = np.minimum(stays, np.maximum(ratio(rest, sum(accounts)), 0.5) * staying)
    bonus = bonus + rest - stays
    most = rule.support * (1 - sharing.investment) * np.maximum(part * income, 0)
    support = np.clip(cost - bonus, 0, most)
    fund.from_old_money = np.minimum(fund.old_money, bonus)
    fund.old_money = fund.old_money - fund.from_old_money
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
    if isinstance(m, Annuitant):
        return m.settle(discount, year, rate)
    credited = m.credit(year, rate)
    gap = None
    if m.lapses is not None:
        gap = fund.spot(year, m.lapses.market_term) - credited
    died = m.present * m.q[year - 1]
    lapsed = (m.present - died) * m.lapse_rate(year, gap)
    matured = (m.present - died) * (year == m.left)
    m.present = m.present - died - lapsed - matured
    lapsed = lapsed + m.present * m.withdrawn(year)
    leaving = died, lapsed, matured
    real = [n * x for n, x in zip(leaving, m.benefits(year, m.account), strict=True)]
    floor = [n * x for n, x in zip(leaving, m.benefits(year, m.floor), strict=True)]
    costs = sum(leaving) * m.costs.per_claim * (1 + m.costs.inflation) ** year
    costs = costs + m.present * m.premium_cost(year)
    premiums = m.present * m.premium(year)
    m.value = m.value + discount * (sum(real) + costs + m.running - premiums)
    m.guaranteed = m.guaranteed + discount * (sum(floor) + costs + m.running - premiums)
    charges = lapsed * m.account - real[1] + premiums - m.present * m.saved - costs
    m.deposit(1 - m.withdrawn(year))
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
        [Annuitant(policy)]
        if isinstance(policy, lr.Annuity)
        else [kind(policy, rule, ahead) for ahead in range(1 + (policy.elapsed % 1 > 0))]
        for policy, rule in zip(policies, lapses, strict=True)
    ]
    everyone = [member for pair in pairs for member in pair]
    for m in everyone:
        m.left = min(m.left, pool.horizon or m.left)
    fund.added_interest = AddedInterest(pool.interest_reserve, everyone)
    assets, vintages = fund.market(0), opening_vintages(pool)
    capital = fund.book() - sum(m.present * m.held for m in everyone) - sum(vintages)
    capital = capital - fund.capitalisation - fund.added_interest.closing
    fund.old_money, fund.from_old_money, surplus_funds = sum(vintages), 0.0, zero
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
        paid = -m.paid_today()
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
        ending = sum(m.maturing(year) for m in members)
        share = np.clip(ratio(ending, sum(opening)), 0, 1)
        maturing = 1.0 if last else share * pool.settle_maturities
        fund.taxable = 0.0
        fund.own.is_last = last
        income = carried_gains + fund.earn(year) + fund.sell(year, maturing)
        for m in members:
            m.running = m.running_costs(year)
        if italian:
            income = income - fund.own.from_income(fund.holdings)
            rate = ratio(income, earning)
        else:
            rate, result, vintages, income, debit = share_profit(
                pool, fund, members, vintages, year, maturing, income, book, carried_charges, debit
            )
        flows, carried_charges = dict.fromkeys(FLOWS, zero), zero
        for m in members:
            paid, charges = settle(m, fund, year, rate)
            carried_charges = carried_charges + charges
            for name, amount in paid.items():
                flows[name] = flows[name] + amount + zero
        outgo = sum(flows[name] for name in FLOWS if name != "premiums")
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
        surplus_funds = surplus_funds + scenarios.discount[:, year] * fund.from_old_money
        seen = {
            **flows,
            "accounts": reserves,
            "profit_reserve": sum(vintages),
            "capitalisation_reserve": fund.capitalisation * (not last),
            "debit_balance": -debit,
            "interest_reserve": fund.added_interest.closing,
            "reference_rate": fund.added_interest.rate,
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
        surplus_funds=surplus_funds,
        years={name: np.array(rows) for name, rows in years.items()},
    )
