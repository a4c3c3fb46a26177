"""exp, log and normal variates, a row at a time."""

from libc.math cimport erfc, exp, log, sqrt

from liferisk._core.numerics.rows cimport LANES, Arrays

cdef double ROOT_TWO_PI = 2.5066282746310002


cdef inline double central_ratio(double t) noexcept nogil:
    """The quantile of u over u - 1/2, where t = -log(4 u (1 - u)) - 3.5 is at most 3.5."""
    cdef double s = t * t
    cdef double even = -3.1420731208131965e-18 + s * (
        7.72696668800117e-20 + s * -6.735932138660846e-22)
    even = -5.750911663128965e-13 + s * (1.262084430233398e-14 + s * (
        -5.1393108569128224e-17 + s * even))
    even = -1.0429062691547335e-07 + s * (2.1064709117617754e-09 + s * (
        -5.431608472641924e-12 + s * even))
    even = -0.018998733335301367 + s * (0.00044848195276460476 + s * (
        -1.0815013187288298e-06 + s * even))
    cdef double odd = -2.5145093884064517e-19 + s * (
        -2.6811946977948668e-21 + s * 5.613425239094099e-23)
    odd = -1.6122072071521185e-14 + s * (-1.3839335911611282e-15 + s * (
        3.300011262794219e-17 + s * odd))
    odd = -1.9923277014704992e-09 + s * (-2.435772627691035e-10 + s * (
        5.0912306259746206e-12 + s * odd))
    odd = -0.0013612752023555077 + s * (-4.468477485700033e-05 + s * (
        9.098546239063663e-07 + s * odd))
    return 4.929467425390604 + t * (0.6656941086406787 + t * (even + t * odd))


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


cdef void box_muller(const double* uniform, double* normal, Py_ssize_t pairs) noexcept nogil:
    """Two normals from two uniforms, at half the cost of two quantiles."""
    cdef double radius[LANES]
    cdef double x, z, sine, cosine, half_sine, half_cosine
    cdef Py_ssize_t i
    for i in range(pairs):
        radius[i] = sqrt(-2.0 * vlog(uniform[i]))
    for i in range(pairs):
        # A quarter of the angle keeps the polynomials short; it is then doubled twice.
        x = uniform[pairs + i] * 1.5707963267948966 - 0.7853981633974483
        z = x * x
        sine = x * (1.0 + z * (-0.16666666666666616 + z * (0.008333333333320363 + z * (
            -0.000198412698286503 + z * (2.755731337640013e-06 + z * (
                -2.5050716974102745e-08 + z * 1.5894736651849094e-10))))))
        cosine = 1.0 + z * (-0.4999999999999925 + z * (0.041666666666472306 + z * (
            -0.0013888888869978658 + z * (2.4801578538562985e-05 + z * (
                -2.755523388484742e-07 + z * 2.0630454379662294e-09)))))
        half_sine = 2.0 * sine * cosine
        half_cosine = 1.0 - 2.0 * sine * sine
        z = 2.0 * half_sine * radius[i]
        normal[i] = z * half_cosine
        normal[pairs + i] = radius[i] - z * half_sine


def write_exp_remainders(int order, x, out):
    """exp(-x) less the first `order` terms of its series, over (-x)^order, for x >= 0."""
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t i, n, size = x.size
    cdef const double* source = arrays.doubles(x, size)
    cdef double* result = arrays.output(out, size)
    cdef double value, per_factorial
    for i in range(size):
        if source[i] < 1:
            value = 1
            for n in range(order + 18, order, -1):
                value = 1 - source[i] / n * value
            for n in range(2, order + 1):
                value /= n
        else:
            value = exp(-source[i])
            per_factorial = 1
            for n in range(1, order + 1):
                value = (per_factorial - value) / source[i]
                per_factorial /= n
        result[i] = value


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
