# Inline and branch-free, so that loops over them vectorise. tools/fit_polynomials.py makes the
# coefficients. Polynomials are split into independent chains to keep the multipliers busy.

from libc.stdint cimport uint64_t
from libc.string cimport memcpy


cdef void quantile_row(const double* uniform, double* normal, Py_ssize_t n) noexcept nogil
cdef void box_muller(const double* uniform, double* normal, Py_ssize_t pairs) noexcept nogil


cdef inline uint64_t bits_of(double x) noexcept nogil:
    cdef uint64_t bits = 0
    memcpy(&bits, &x, 8)
    return bits


cdef inline double from_bits(uint64_t bits) noexcept nogil:
    cdef double x = 0
    memcpy(&x, &bits, 8)
    return x


cdef inline double vexp(double x) noexcept nogil:
    """exp(x); 0 below -708, and infinity above 709."""
    cdef double clamped = min(max(x, -709.0), 710.0)
    # Adding 1.5 * 2^52 rounds to a whole number, and leaves it, biased, in the low bits.
    cdef double shifted = clamped * 1.4426950408889634 + 6755399441056767.0
    cdef double k = shifted - 6755399441056767.0
    cdef double r = (clamped - k * 0.6931471803691238) - k * 1.9082149292705877e-10
    cdef double s = r * r
    cdef double even = 0.5000000000000001 + s * (0.041666666666624164 + s * (
        0.0013888888917196719 + s * (2.4801521322368692e-05 + s * 2.7620075879983367e-07)))
    cdef double odd = 0.16666666666666669 + s * (0.008333333333330065 + s * (
        0.00019841269863040545 + s * (2.7557268480310024e-06 + s * 2.5100375832561234e-08)))
    return (1.0 + (r + s * (even + r * odd))) * from_bits(bits_of(shifted) << 52)


cdef inline double vlog(double x) noexcept nogil:
    """log(x), for a positive normal number."""
    # Split x into 2^k m, with m between sqrt(1/2) and sqrt(2).
    cdef uint64_t bits = bits_of(x) + 0x00095F619980C433ULL
    cdef double k = from_bits((bits >> 52) | 0x4330000000000000ULL) - 4503599627371519.0
    cdef double f = from_bits((bits & 0x000FFFFFFFFFFFFFULL) + 0x3FE6A09E667F3BCDULL) - 1.0
    cdef double s = f / (2.0 + f)
    cdef double z = s * s
    cdef double w = z * z
    cdef double even = 0.666666666666667 + w * (0.28571428625975487 + w * (
        0.18182889125261723 + w * 0.14616449685043406))
    cdef double odd = 0.39999999999899505 + w * (0.2222221113479508 + w * 0.15331721600556042)
    return k * 0.6931471805599453 + (f - s * (f - z * (even + z * odd)))
