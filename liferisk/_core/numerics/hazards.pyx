"""The two passes over a life table that give the hazards between ages, for rows of ages."""


def locate(
    const double[:, ::1] years, const long long[:] tables, const double[:, ::1] sums,
    const double[:, ::1] slopes, double rounding, double[:, ::1] before, double[:, ::1] within,
):
    """For each of `years` since the first age of its row's table: the sum up to the last birthday,
    and that year's slope times the part of it that is gone."""
    cdef Py_ssize_t i, k, year, table
    cdef double age, oldest = sums.shape[1] - 1
    with nogil:
        for i in range(years.shape[0]):
            table = tables[i]
            for k in range(years.shape[1]):
                age = max(0.0, min(years[i, k], oldest))
                year = <Py_ssize_t> (age + rounding)
                before[i, k] = sums[table, year]
                within[i, k] = max(age - year, 0.0) * slopes[table, year]


def differences(
    const double[:, ::1] before, const double[:, ::1] within, double sign, double most,
    double[:, ::1] hazards,
):
    """The rise of `before` + `sign` * `within` along each row. That product is capped at `most`."""
    cdef Py_ssize_t i, k
    cdef double start, end
    with nogil:
        for i in range(hazards.shape[0]):
            for k in range(hazards.shape[1]):
                start = before[i, k] + min(sign * within[i, k], most)
                end = before[i, k + 1] + min(sign * within[i, k + 1], most)
                hazards[i, k] = max(end - start, 0.0)
