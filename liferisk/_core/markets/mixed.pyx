"""A fund of equity and a rolled-over bond, from paths on steps finer than the contract's."""

from liferisk._core.markets.block cimport discount_offset, factor_offset
from liferisk._core.numerics.rows cimport LANES, add_multiple, copy, fill, scale_by
from liferisk._core.numerics.vecmath cimport vexp

# A row of the plan: the bond's log return as a constant, and slopes on two rate factors at the
# step's two ends; then the equity share that its end restores, or 0; and whether it ends a period.
cdef enum:
    CONSTANT, ON_START, ON_END, SECOND_ON_START, SECOND_ON_END, RESTORED, ENDS_PERIOD, PLAN_WIDTH


cdef class Mix:
    def __init__(
        self, plan, Py_ssize_t periods, double equity_share, bint in_cash, bint share_moves
    ):
        self.arrays = Arrays()
        self.steps = len(plan)
        self.plan = self.arrays.doubles(plan, self.steps * PLAN_WIDTH)
        self.periods = periods
        self.equity_share = equity_share
        self.in_cash = in_cash
        self.share_moves = share_moves

    cdef void combine(
        self, const double* fine, Py_ssize_t factors, const double* start, double* out, Py_ssize_t n
    ) noexcept nogil:
        """Turn the block `fine` of the equity into the block `out` of the fund. The rates have so
        many `factors`."""
        cdef double share[LANES]
        cdef double bond[LANES]
        cdef const double* plan
        cdef const double* equity
        cdef const double* discount
        cdef const double* rate
        cdef double* growth = out
        cdef double constant, on_start, on_end, in_equity, whole
        cdef Py_ssize_t i, j, step, k = 0
        cdef bint new_period = True
        if self.share_moves and start != NULL:
            copy(share, start + factors * LANES, n)
        else:
            fill(share, self.equity_share, n)
        for step in range(self.steps + 1):
            rate = fine + factor_offset(self.steps, 0, step)
            if new_period:
                for j in range(factors):
                    copy(
                        out + factor_offset(self.periods, j, k),
                        fine + factor_offset(self.steps, j, step),
                        n,
                    )
                if self.share_moves:
                    copy(out + factor_offset(self.periods, factors, k), share, n)
                if step == self.steps:
                    return
                growth = out + k * LANES
                fill(growth, 1.0, n)
                fill(out + discount_offset(self.periods, k), 1.0, n)
            plan = self.plan + step * PLAN_WIDTH
            equity = fine + step * LANES
            discount = fine + discount_offset(self.steps, step)
            if self.in_cash:
                for i in range(n):
                    bond[i] = 1.0 / discount[i]
            else:
                constant = plan[<int> CONSTANT]
                on_start = plan[<int> ON_START]
                on_end = plan[<int> ON_END]
                for i in range(n):
                    bond[i] = constant + on_start * rate[i] + on_end * rate[LANES + i]
                if factors == 2:
                    rate = fine + factor_offset(self.steps, 1, step)
                    add_multiple(bond, plan[<int> SECOND_ON_START], rate, n)
                    add_multiple(bond, plan[<int> SECOND_ON_END], rate + LANES, n)
                for i in range(n):
                    bond[i] = vexp(bond[i])
            for i in range(n):
                in_equity = share[i] * equity[i]
                whole = in_equity + (1.0 - share[i]) * bond[i]
                growth[i] *= whole
                share[i] = in_equity / whole
            scale_by(out + discount_offset(self.periods, k), discount, n)
            if plan[<int> RESTORED] != 0:
                fill(share, plan[<int> RESTORED], n)
            new_period = plan[<int> ENDS_PERIOD] != 0
            k += new_period
