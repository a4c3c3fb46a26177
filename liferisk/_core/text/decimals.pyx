"""Decimal text to floats and back, exactly.

A power of ten is held as the sum of two floats, so a product with it has about 100 bits. Where
those do not settle the rounding, the number is left to Python.
"""

from libc.math cimport NAN, fabs, floor, fma, log10
from libc.stdint cimport int32_t, int64_t, uint8_t
from libc.string cimport memcpy

from fractions import Fraction

import numpy as np

cdef enum:
    REACH = 150
    LONGEST_READ = 40
    LONGEST_WRITTEN = 25

cdef enum Form:
    IS_OTHER, IS_WHOLE, HAS_POINT, HAS_COMMA, MAY_GROUP_BY_POINT, MAY_GROUP_BY_COMMA

OTHER, WHOLE, POINT, COMMA = IS_OTHER, IS_WHOLE, HAS_POINT, HAS_COMMA
POINT_OR_THOUSANDS, COMMA_OR_THOUSANDS = MAY_GROUP_BY_POINT, MAY_GROUP_BY_COMMA

cdef double[2 * REACH + 1] HIGH, LOW


cdef fill_powers():
    for place in range(2 * REACH + 1):
        power = Fraction(10) ** (place - <int>REACH)
        HIGH[place] = float(power)
        LOW[place] = float(power - Fraction(HIGH[place]))


fill_powers()


cdef inline double scaled(double number, int exponent, double* rest) noexcept nogil:
    """`number` times ten to the `exponent` is the result plus `rest`."""
    cdef double power = HIGH[REACH + exponent]
    # A plain product could be fused into a later sum, and so not be rounded.
    cdef double product = fma(number, power, 0.0)
    rest[0] = fma(number, power, -product) + number * LOW[REACH + exponent]
    return product


cdef inline double nearest(int64_t digits, int exponent) noexcept nogil:
    """The float nearest to `digits` times ten to the `exponent`, or NaN if that is in doubt."""
    cdef double high = <double>digits, rest, product, doubt
    if digits < 9007199254740992LL and -22 <= exponent <= 0:
        return high / HIGH[REACH - exponent]
    product = scaled(high, exponent, &rest)
    rest += <double>(digits - <int64_t>high) * HIGH[REACH + exponent]
    doubt = product * 1e-29
    high = product + (rest + doubt)
    return high if high == product + (rest - doubt) else NAN


cdef inline bint is_digit(unsigned char byte) noexcept nogil:
    return c'0' <= byte <= c'9'


cdef Form read(
    const unsigned char* at, const unsigned char* end, int shift, double* number
) noexcept nogil:
    """The byte at `end` may be looked at."""
    cdef bint is_negative = at[0] == c'-', is_small
    cdef const unsigned char* first = at + is_negative
    cdef const unsigned char* mark = NULL
    cdef int64_t digits = 0
    cdef int exponent = 0, places = 0
    cdef Form form = IS_WHOLE
    at = first
    while at < end:
        if is_digit(at[0]):
            if digits >= 100000000000000000LL:
                return IS_OTHER
            digits = 10 * digits + (at[0] - c'0')
        elif mark == NULL and (at[0] == c'.' or at[0] == c','):
            mark = at
        else:
            break
        at += 1
    if at == first or mark == first or mark == at - 1:
        return IS_OTHER
    if mark != NULL:
        places = <int>(at - mark) - 1
        if places == 3 and mark - first <= 3 and first[0] != c'0':
            form = MAY_GROUP_BY_POINT if mark[0] == c'.' else MAY_GROUP_BY_COMMA
        else:
            form = HAS_POINT if mark[0] == c'.' else HAS_COMMA
    if at < end:
        if at[0] != c'e' and at[0] != c'E':
            return IS_OTHER
        is_small = at[1] == c'-'
        at += 2 if is_small or at[1] == c'+' else 1
        if not 1 <= end - at <= 2:
            return IS_OTHER
        while at < end:
            if not is_digit(at[0]):
                return IS_OTHER
            exponent = 10 * exponent + (at[0] - c'0')
            at += 1
        exponent = -exponent if is_small else exponent
    number[0] = nearest(digits, exponent - places - shift) * (-1.0 if is_negative else 1.0)
    return form


def parse(
    const unsigned char[::1] data, const int32_t[::1] starts, const int32_t[::1] ends, int shift
):
    """The number in each span, over ten to the `shift` (0 to 3), and the form it is written in.

    It is NaN unless the span is digits, with at most a minus, a decimal mark and an exponent.
    """
    cdef Py_ssize_t row, count = starts.shape[0]
    found, written = np.full(count, np.nan), np.zeros(count, dtype=np.uint8)
    cdef double[::1] numbers = found
    cdef uint8_t[::1] forms = written
    with nogil:
        for row in range(count):
            if 0 < ends[row] - starts[row] <= LONGEST_READ:
                forms[row] = read(&data[starts[row]], &data[ends[row]], shift, &numbers[row])
    return found, written


cdef int64_t shortest(double number, int* exponent) noexcept nogil:
    """Few digits that give `number` again, times ten to the `exponent`. 0 if in doubt."""
    cdef double rest, product, beyond
    cdef int64_t whole, digits, unit = 100
    exponent[0] = <int>floor(log10(number)) - 16
    product = scaled(number, -exponent[0], &rest)
    if not 1e16 <= product < 1e17:
        return 0
    whole = <int64_t>product + <int64_t>floor(rest)
    rest -= floor(rest)
    exponent[0] += 2
    while True:
        beyond = <double>(whole % unit) + rest - 0.5 * unit
        if fabs(beyond) < 1e-9:
            return 0
        digits = whole // unit + (beyond > 0)
        if unit == 1:
            return digits
        product = nearest(digits, exponent[0])
        if product == number:
            return digits
        if product != product:
            return 0
        unit //= 10
        exponent[0] -= 1


cdef char* write(double number, char* out) noexcept nogil:
    """Write as repr does, and give the end. NULL if the number is left to Python."""
    cdef char[20] figures
    cdef int exponent = 0, count = 0, lead, place, power
    cdef int64_t digits = shortest(fabs(number), &exponent) if 1e-98 < fabs(number) < 1e98 else 0
    if number == 0 and 1 / number > 0:
        memcpy(out, b"0.0", 3)
        return out + 3
    if digits == 0:
        return NULL
    while digits % 10 == 0:
        digits //= 10
        exponent += 1
    while digits:
        figures[count] = c'0' + digits % 10
        digits //= 10
        count += 1
    lead = exponent + count - 1
    power = 0 if -4 <= lead < 16 else lead
    lead, exponent = lead - power, exponent - power
    if number < 0:
        out[0] = c'-'
        out += 1
    for place in range(max(lead, 0), min(exponent, 0 if power else -1) - 1, -1):
        if place == -1:
            out[0] = c'.'
            out += 1
        out[0] = figures[place - exponent] if exponent <= place <= lead else c'0'
        out += 1
    if power:
        out[0], out[1] = c'e', c'-' if power < 0 else c'+'
        power = -power if power < 0 else power
        out[2], out[3] = c'0' + power // 10, c'0' + power % 10
        out += 4
    return out


def written_rows(const double[:, ::1] numbers):
    """Each row as its numbers between commas."""
    cdef Py_ssize_t row, column
    cdef bytearray room = bytearray(LONGEST_WRITTEN * numbers.shape[1])
    cdef char* line = room
    cdef char* at
    cdef char* end
    cdef bytes spelled
    rows = []
    for row in range(numbers.shape[0]):
        at = line
        for column in range(numbers.shape[1]):
            end = write(numbers[row, column], at)
            if end == NULL:
                spelled = repr(numbers[row, column]).encode()
                memcpy(at, <char*>spelled, len(spelled))
                end = at + len(spelled)
            end[0] = c','
            at = end + 1
        rows.append(line[:at - line - 1].decode("ascii"))
    return rows
