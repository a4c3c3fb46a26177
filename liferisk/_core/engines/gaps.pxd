cdef struct Corner:
    double gap, rate


cdef inline void add_gap_rates(
    const Corner* corners, Py_ssize_t count, const double* gap, double* rate, Py_ssize_t n
) noexcept nogil:
    """A broken line through the corners, as its first level and a ramp for each piece."""
    cdef Corner left, right
    cdef double slope
    cdef Py_ssize_t i, j
    for i in range(n if count else 0):
        rate[i] += corners[0].rate
    for j in range(1, count):
        left = corners[j - 1]
        right = corners[j]
        slope = (right.rate - left.rate) / (right.gap - left.gap)
        for i in range(n):
            rate[i] += slope * (min(max(gap[i], left.gap), right.gap) - left.gap)


# A yearly rate is held between its limits. A shock then multiplies it by `factor`, but lowers it
# by at most `largest_fall`.
cdef struct Limits:
    double lowest, highest, factor, largest_fall


cdef inline double limited(double rate, Limits limits) noexcept nogil:
    rate = min(max(rate, limits.lowest), limits.highest)
    return min(max(rate * limits.factor, rate - limits.largest_fall), 1.0)
