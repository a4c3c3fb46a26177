"""The tax and the own reserves of the pool's twin."""

import numpy as np


class Tax:
    def __init__(self, pool):
        self.pool, self.loss = pool, 0.0

    def on(self, profit):
        offset = np.minimum(self.loss, np.maximum(profit, 0))
        if self.pool.tax_carry_forward and self.pool.tax:
            self.loss = self.loss - offset + np.maximum(-profit, 0)
        return self.pool.tax * (np.maximum(profit, 0) - offset)


class OwnReserves:
    """It calls no rule, but knows two by their names: the French "pre", and a "buffer" that takes
    a quarter of each profit and bears losses while it lasts."""

    def __init__(self, pool):
        self.amounts = {reserve.name: reserve.opening for reserve in pool.own_reserves}
        self.is_last = False

    def total(self):
        return sum(self.amounts.values())

    def move(self, name, change):
        if name not in self.amounts:
            return 0.0
        change = -self.amounts[name] if self.is_last else change
        self.amounts[name] = self.amounts[name] + change
        return change

    def from_income(self, holdings):
        loss = np.maximum(-sum(holding.size - holding.book for holding in holdings), 0)
        room = loss - self.amounts.get("pre", 0)
        return self.move("pre", np.where(room > loss / 3, loss / 3, room))

    def from_result(self, result):
        borne = np.minimum(-result, self.amounts.get("buffer", 0))
        return self.move("buffer", np.where(result > 0, result / 4, -borne))
