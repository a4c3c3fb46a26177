# The tables that tie a class of members to the paths.
#
# On a path, an account at the start of year t is a sum of columns: what today's account has grown
# to, what 1 at each anniversary since has grown to, and, with `covers`, what 1 at the end of each
# earlier year has grown to. The year's first column stands for amounts that do not grow.

cdef enum:
    FIXED, OPENING, LEVEL, FIRST_COVER

# What the members of a class add up to, for each column of the year. Then for the column FIXED.
# MATURING is the opening reserves of those whose last year it is, and the part of the annuitants'
# that the year's payments use up. GAINS is their mortality result before any bonus.
cdef enum:
    STAYING, DEATHS, MATURITIES, SURRENDERS, CHARGES, EXPENSES, MATURING, GAINS
    FORMS

# Further sums by class and year, none of which grows. With the running expenses, the last
# three make the guaranteed value.
cdef enum:
    RISK, PREMIUMS, KEPT, COMMISSIONS, CLAIMS, LAPSE_CLAIMS, FOR_ALL, FOR_STAYERS, FOR_LEAVERS
    SUMS

# What the paths give for each column: its discounted mean at the year's end, at its start, and for
# those who lapse. For the column FIXED, the second is for those who stay.
cdef enum:
    AT_END, AT_START, ON_LAPSE, MEANS

# For the interest reserve, each column also has what it adds to the accounts in each of so many
# years from its own: at the guarantee, with the expected deaths, and with no more lapses.
cdef enum:
    YEARS_AHEAD = 16


# A class in one year: its guarantee, its table's rate of lapses if they follow the market, and the
# share of the account that is `withdrawn` by those who stay.
cdef struct Rates:
    double guarantee, lapse, withdrawn


cdef inline Py_ssize_t columns_in(Py_ssize_t year, bint covers) noexcept nogil:
    return FIRST_COVER + year * covers


cdef inline Py_ssize_t columns_before(Py_ssize_t year, bint covers) noexcept nogil:
    return FIRST_COVER * year + year * (year - 1) // 2 * covers
