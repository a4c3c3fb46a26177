"""exp, log and the inverse of the normal distribution, a row at a time."""

from libc.math cimport erfc, exp, log, sqrt

from liferisk._core.rows cimport LANES, Arrays

cdef double ROOT_TWO_PI = 2.5066282746310002


cdef void exp_row(double* row, Py_ssize_t n) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(n):
        row[i] = vexp(row[i])


cdef inline double central_ratio(double t) noexcept nogil:
    """The quantile of u over u - 1/2, where t = -log(4 u (1 - u)) - 3.5 is at most 3.5."""
    cdef double s = t * t
    cdef double even = s * (-0.018998733335323374 + s * (0.00044848195284996384 + s * (
        -1.081501448443185e-06 + s * (-1.042905250547433e-07 + s * (2.106423709178274e-09 + s * (
            -5.417739943816029e-12 + s * (-5.77773788286972e-13 + s * (
                1.2967039856423562e-14 + s * (-8.090537732650677e-17 + s * (
                    -1.5464632823052733e-18 + s * 2.77072766186349e-20))))))))))
    cdef double odd = 0.6656941086406786 + s * (-0.0013612752023535745 + s * (
        -4.468477486443452e-05 + s * (9.098546351215051e-07 + s * (-1.992336453040512e-09 + s * (
            -2.4357322952009874e-10 + s * (5.090051352079449e-12 + s * (
                -1.5894941592583716e-14 + s * (-1.4131325763479713e-15 + s * (
                    3.5480660865980654e-17 + s * (
                        -3.8514579842548226e-19 + s * 1.4598261966320262e-21))))))))))
    return 4.929467425390605 + (even + t * odd)


cdef double tail_quantile(double u) noexcept nogil:
    """Two Halley steps from the asymptotic formula. One draw in 2,200 comes here."""
    cdef double p = min(u, 1.0 - u)
    cdef double squared = -2.0 * log(p * ROOT_TWO_PI)
    cdef double x = sqrt(squared - log(squared))
    cdef double step
    for _ in range(2):
        step = (0.5 * erfc(x * 0.7071067811865476) - p) * ROOT_TWO_PI * exp(0.5 * x * x)
        x += step / (1.0 - 0.5 * x * step)
    return x if u > 0.5 else -x


cdef void quantile_row(const double* uniform, double* normal, Py_ssize_t n) noexcept nogil:
    cdef double centred[LANES]
    cdef uint64_t signs = 0
    cdef Py_ssize_t i
    for i in range(n):
        centred[i] = -3.5 - vlog(4.0 * uniform[i] * (1.0 - uniform[i]))
    for i in range(n):
        normal[i] = (uniform[i] - 0.5) * central_ratio(centred[i])
        signs |= bits_of(3.5 - centred[i])
    if signs >> 63:
        for i in range(n):
            if centred[i] > 3.5:
                normal[i] = tail_quantile(uniform[i])


def evaluate(str function, x, out):
    """Write "exp", "log" or "quantile" of `x` to `out`."""
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t i, size = x.size
    cdef const double* source = arrays.doubles(x, size)
    cdef double* result = arrays.output(out, size)
    if function == "exp":
        for i in range(size):
            result[i] = vexp(source[i])
    elif function == "log":
        for i in range(size):
            result[i] = vlog(source[i])
    else:
        for i in range(0, size, <Py_ssize_t> LANES):
            quantile_row(source + i, result + i, min(<Py_ssize_t> LANES, size - i))
