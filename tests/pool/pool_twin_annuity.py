"""A pooled annuity's expected payments, reserves and expenses by year end, one date at a time."""

import numpy as np

import liferisk as lr


def survival(mortality, age, elapsed):
    if mortality is None:
        return np.ones_like
    return lambda times: mortality._for_entrant(age - elapsed).survival(age, times)


def switching(expected, tariff, moment):
    """Survival that is as expected until the `moment`, and by the tariff from then on."""

    def alive(times):
        start = tariff(np.array(float(moment)))
        onward = tariff(np.maximum(times, moment)) / start if start else 1.0 * (times <= moment)
        return expected(np.minimum(times, moment)) * onward

    return alive


class AnnuityByYear:
    def __init__(self, policy):
        p, per_year = policy, policy.payments_per_year
        self.policy, term = p, int(p._term)
        in_the_pool = int(np.ceil(term - p.elapsed - 1e-9))
        tariff = p.tariff_mortality or p.mortality
        lives = [(p.age, p.mortality, tariff)]
        if p.second_age is not None:
            second_tariff = p.second_tariff_mortality or p.second_mortality or tariff
            lives.append((p.second_age, p.second_mortality or p.mortality, second_tariff))
        if p.term is None:
            term = max(term, *(int(p._term_of_life(age, table)) for age, _, table in lives))
        first = 1 if p.first_payment is None else round(p.first_payment * per_year)
        numbers = np.arange(int(p.elapsed * per_year + 1e-6) + 1, term * per_year + 1)
        self.times = numbers / per_year - p.elapsed
        self.years = int(np.ceil(self.times[-1] - 1e-9))
        rises = (numbers - first) // per_year - max(numbers[0] - 1 - first, 0) // per_year
        is_due = (numbers >= first) & (numbers <= term * per_year - (p.term is None))
        self.amounts = is_due * p.amount / per_year * (1 + p.indexation) ** rises
        self.vesting = max(first / per_year - p.elapsed, 0) if first > 1 else 0.0
        self.certain_until = (first - 1) / per_year + p.certain - p.elapsed if p.certain else -1
        self.lives = [[survival(x, age, p.elapsed) for x in tables] for age, *tables in lives]

        expected = self.amounts * self.shares(self.times, self.years, p.reversion)
        paid, early = self.at_year_ends(self.times, expected)
        reserves = np.maximum([self.reserve(t) for t in range(self.years + 1)] - early, 0)
        costs, self.years = self.at_year_ends(*self.expenses())[0], in_the_pool
        self.paid, self.reserves, self.costs = (
            x[: in_the_pool + 1] for x in (paid, reserves, costs)
        )

    def shares(self, times, moment, reversion):
        holder, *second = (switching(*life, moment) for life in self.lives)
        is_certain = (times <= self.certain_until + 1e-9) & (times > self.vesting)
        own = holder(np.where(is_certain, self.vesting, times))
        return own + sum(reversion * (1 - own) * life(times) for life in second)

    def reserve(self, moment):
        values = self.amounts * self.shares(self.times, moment, self.policy.reversion)
        values = values * (1 + self.policy.guarantee) ** (moment - self.times)
        return values[self.times > moment + 1e-9].sum()

    def expenses(self):
        costs, end = self.policy.expenses or lr.Expenses(), self.times[-1]
        times = np.unique(np.round([*self.times, *range(1, self.years)], 12))
        in_force = self.shares(times, self.years, 1.0) * (times < end - 1e-9)
        began = np.append(1.0, in_force[:-1])
        amounts = costs.per_policy * began * np.diff(times, prepend=0)
        amounts += costs.per_claim * (began - in_force)
        return times, amounts * (1 + costs.inflation) ** times

    def at_year_ends(self, times, amounts):
        whole, early = np.zeros((2, self.years + 1))
        growth = 1 + self.policy.guarantee
        for time, amount in zip(times, amounts, strict=True):
            start = int(np.ceil(time - 1e-9)) - 1
            into = time - start
            early[start] += amount * (1 - into) / growth**into
            whole[start + 1] += amount * into * growth ** (1 - into)
        return whole + early, early
