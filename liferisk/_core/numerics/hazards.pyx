"""The hazards between dates on a life table, for many lives in one pass."""

from liferisk._core.numerics.rows cimport padded
from liferisk._core.numerics.vecmath cimport vlog

# A life's dates are taken so many at a time.
cdef enum:
    BLOCK = 256


cdef void spread_uniformly(double* within, double most, Py_ssize_t n) noexcept nogil:
    """Turn each chance of dying into its hazard. Whole vectors only, so that the rounding does not
    depend on where a row ends."""
    cdef Py_ssize_t k
    cdef double left, hazard
    for k in range(padded(n)):
        left = 1.0 - within[k]
        # The second term gives back what the subtraction has rounded away.
        hazard = (within[k] - (1.0 - left)) * (2.0 - left) - vlog(max(left, 1e-300))
        within[k] = hazard if left > 0 else most


def write_hazards(
    const double[:] ages, const double[:, :] dates, const long long[:] tables,
    const double[:, ::1] sums, const double[:, ::1] slopes, double first_age, bint is_uniform,
    double rounding, double most, double[:, ::1] hazards,
):
    """Each life has one of the `ages`, a row of rising `dates` and one of the `tables`.

    By table and year since the `first_age`, `sums` has the hazard up to that birthday. `slopes` has
    the year's chance of dying if deaths are uniform, and else its hazard.
    """
    cdef double before[BLOCK]
    cdef double within[BLOCK]
    cdef Py_ssize_t i, k, n, first, last, year, periods = hazards.shape[1]
    cdef double age, years, oldest = sums.shape[1] - 1
    cdef const double* summed
    cdef const double* slope
    cdef double* row
    if not periods:
        return
    with nogil:
        for i in range(hazards.shape[0]):
            age, row = ages[i], &hazards[i, 0]
            summed, slope = &sums[tables[i], 0], &slopes[tables[i], 0]
            # After a policy's end, its dates stand still.
            last = periods
            while last and dates[i, last - 1] == dates[i, periods]:
                last -= 1
            for k in range(last, periods):
                row[k] = 0.0
            first = 0
            while first < last:
                n = min(<Py_ssize_t> BLOCK, last + 1 - first)
                for k in range(n):
                    within[k] = dates[i, first + k]
                for k in range(n):
                    within[k] = max(0.0, min(age + within[k] - first_age, oldest))
                for k in range(n):
                    years = within[k]
                    year = <Py_ssize_t> (years + rounding)
                    before[k] = summed[year]
                    within[k] = (years - year) * slope[year]
                for k in range(n, padded(n)):
                    within[k] = 0.0
                for k in range(n):
                    within[k] = max(within[k], 0.0)
                if is_uniform:
                    spread_uniformly(within, most, n)
                for k in range(n):
                    before[k] += within[k]
                for k in range(n - 1):
                    row[first + k] = max(before[k + 1] - before[k], 0.0)
                first += n - 1
