"""The members' two passes: into the sums of their class, and from its means to their values."""

from libc.math cimport sqrt
from libc.string cimport memset

from liferisk._core.numerics.records cimport names_of, numbers_in
from liferisk._core.numerics.rows cimport Arrays
from liferisk._core.pool.schedule cimport MOST_YEARS, Policy, Schedules, Today, Year
from liferisk._core.pool.tables cimport (
    AT_END, AT_START, CHARGES, CLAIMS, COMMISSIONS, DEATHS, EXPENSES, FIRST_COVER, FIXED, FOR_ALL,
    FOR_LEAVERS, FOR_STAYERS, FORMS, GAINS, KEPT, LAPSE_CLAIMS, LEVEL, MATURING, MATURITIES, MEANS,
    ON_LAPSE, OPENING, PREMIUMS, RISK, STAYING, SUMS, SURRENDERS, YEARS_AHEAD, Rates,
    columns_before, columns_in,
)

cdef enum:
    GROUPS = 32
    NOISES = MEANS * GROUPS

MOST_GROUPS = GROUPS
FORM_COUNT, SUM_COUNT, MEAN_COUNT = FORMS, SUMS, MEANS
GUARANTEED_SUM, AHEAD_COUNT = FOR_ALL, YEARS_AHEAD
cdef Today some_today
TODAY_NAMES = names_of(some_today)


def column_count(Py_ssize_t years, bint covers):
    return columns_before(years, covers)


# A year's worth, before discounting. The first three are multiples of the grown account at the
# year's end, of that at its start, and of that of those who lapse. The others are amounts.
cdef struct Worth:
    double at_end, at_start, on_lapse, for_all, for_stayers, for_leavers


cdef inline Worth worth_of(const Year* year, double per_account) noexcept nogil:
    cdef Worth worth
    worth.at_end = year.died * year.on_death + year.matured * year.on_maturity
    worth.at_start = year.in_force * per_account
    worth.on_lapse = year.lapsing * year.on_surrender
    worth.for_all = (
        year.died * year.at_risk + (year.died + year.matured) * year.per_claim
        + year.in_force * year.per_policy - worth.at_end * year.cover
        + year.matured * year.at_maturity
    )
    worth.for_stayers = year.staying * year.premium * (year.commission - 1)
    worth.for_leavers = year.lapsing * year.per_claim - worth.on_lapse * year.cover
    return worth


cdef inline void add_forms(double* forms, double amount, const double* weights) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(FORMS):
        forms[j] += amount * weights[j]


cdef void add_year(
    double* forms, const double* given, double account, double deposit, const double* taken,
    Py_ssize_t covers,
) noexcept nogil:
    cdef double weights[FORMS]
    cdef Py_ssize_t d, j
    for j in range(FORMS):
        weights[j] = given[j]
    add_forms(forms + OPENING * FORMS, account, weights)
    add_forms(forms + LEVEL * FORMS, deposit, weights)
    for d in range(covers):
        for j in range(FORMS):
            forms[(FIRST_COVER + d) * FORMS + j] += taken[d * FORMS + j] * weights[j]


def merge(Schedules members, positions, cells, forms, sums, ahead, totals, counts, today):
    """Add each member to its cell's `forms` by column, `sums` by year, `totals` of today's figures
    and `counts`, and to its accounts `ahead` unless that is empty. The `cells` are by position.
    Unless it is empty, `today` gets the first three of those figures, by name and member."""
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t cell, j, row, count = members.count, names = len(TODAY_NAMES)
    cdef Py_ssize_t form_size = FORMS * columns_before(sums.shape[1], members.covers)
    cdef Py_ssize_t sum_size = SUMS * sums.shape[1], kept = len(today)
    cdef const long long* places = arrays.integers(positions, count)
    cdef const long long* cell_of = arrays.integers(cells, len(cells))
    cdef double* by_column = arrays.output(forms, len(counts) * form_size)
    cdef double* by_year = arrays.output(sums, len(counts) * sum_size)
    cdef Py_ssize_t ahead_size = form_size // FORMS * YEARS_AHEAD if ahead.size else 0
    cdef double* later = arrays.output(ahead, len(counts) * ahead_size)
    cdef double* total = arrays.output(totals, len(counts) * names)
    cdef double* tally = arrays.output(counts, len(counts))
    cdef double* out = arrays.output(today, kept * count)
    cdef Policy policy
    with nogil:
        for row in range(count):
            cell = cell_of[places[row]]
            members.write(row, &policy)
            add_policy(
                &policy, members.covers, members.rates, members.least_growth,
                by_column + cell * form_size, by_year + cell * sum_size,
            )
            if ahead_size:
                add_ahead(&policy, members.covers, members.least_growth, later + cell * ahead_size)
            tally[cell] += 1
            for j in range(names):
                total[cell * names + j] += (<double*> &policy.today)[j]
            for j in range(kept):
                out[j * count + row] = (<double*> &policy.today)[j]


def write_weights(forms, sums, bint covers, out):
    """What each of a class's means counts in the value of the members that gave these `forms` and
    `sums`, and then in their guaranteed value. Today's payments are in neither."""
    cdef Arrays arrays = Arrays()
    cdef Py_ssize_t j, t, years = len(sums), columns = columns_before(years, covers)
    cdef const double* form = arrays.doubles(forms, FORMS * columns)
    cdef const double* total = arrays.doubles(sums, SUMS * years)
    cdef double* whole = arrays.output(out, 2 * MEANS * columns)
    cdef double* least = whole + MEANS * columns
    for t in range(years):
        for j in range(columns_in(t, covers)):
            whole[<int> AT_END] = form[<int> DEATHS] + form[<int> MATURITIES]
            whole[<int> ON_LAPSE] = form[<int> SURRENDERS]
            if j == FIXED:
                whole[<int> AT_END] += form[<int> EXPENSES] + total[<int> CLAIMS]
                whole[<int> AT_START] = total[<int> COMMISSIONS] - total[<int> PREMIUMS]
                whole[<int> ON_LAPSE] += total[<int> LAPSE_CLAIMS]
                least[<int> AT_END] = form[<int> EXPENSES] + total[<int> FOR_ALL]
                least[<int> AT_START] = total[<int> FOR_STAYERS]
                least[<int> ON_LAPSE] = total[<int> FOR_LEAVERS]
            else:
                whole[<int> AT_START] = least[<int> AT_START] = form[<int> EXPENSES]
            form, whole, least = form + FORMS, whole + MEANS, least + MEANS
        total += SUMS


# A member at a later anniversary, after its premium. `at_risk` is that of the year before.
cdef struct Later:
    double is_there, in_force, account, deposit, at_risk


cdef Later some_later
LATER_NAMES = names_of(some_later)


def write_later(Schedules members, Py_ssize_t years, worth, out):
    """Write each member so many `years` on, from its class's columns' `worth` on a path.
    One that has matured keeps the zeros in `out`."""
    cdef Arrays arrays = Arrays()
    cdef const double* column = arrays.doubles(worth, len(worth))
    cdef Later* later = <Later*> arrays.output(out, members.count * numbers_in(sizeof(Later)))
    cdef Policy policy
    cdef Py_ssize_t row, t
    cdef double account
    if years < 1:
        raise ValueError("a member is written at a later anniversary, and not today")
    with nogil:
        for row in range(members.count):
            members.write(row, &policy)
            if policy.periods <= years:
                continue
            account = policy.account * column[<int> OPENING] + policy.deposit * column[<int> LEVEL]
            for t in range(years * members.covers):
                account -= policy.years[t].cover * column[FIRST_COVER + t]
            later[row].is_there = 1.0
            later[row].in_force = policy.years[years].in_force
            later[row].account = account
            later[row].deposit = policy.deposit
            later[row].at_risk = policy.years[years - 1].at_risk


cdef void add_policy(
    const Policy* policy, bint covers, const Rates* rates, const double* least_growth,
    double* forms, double* sums,
) noexcept nogil:
    cdef double by_year[MOST_YEARS * FORMS]
    # Once for each form, or compilers vectorise across the columns, which is slower.
    cdef double taken[MOST_YEARS * FORMS]
    cdef double least = policy.account, account = policy.account, deposit = policy.deposit
    cdef double per_account = policy.per_account, kept
    cdef double* fixed = forms
    cdef double* weights
    cdef Year year
    cdef Worth worth
    cdef Py_ssize_t j, t, periods = policy.periods
    for t in range(periods):
        year = policy.years[t]
        worth = worth_of(&year, per_account)
        least, kept = least * least_growth[t], 1 - rates[t].withdrawn
        for j in range(FORMS):
            taken[t * FORMS + j] = -year.cover
        weights = by_year + t * FORMS
        weights[<int> STAYING] = year.staying * year.reserved * kept
        weights[<int> DEATHS] = year.died * year.on_death
        weights[<int> MATURITIES] = year.matured * year.on_maturity
        weights[<int> SURRENDERS] = worth.on_lapse
        weights[<int> CHARGES] = year.lapsing * year.reserved - worth.on_lapse
        weights[<int> EXPENSES] = worth.at_start
        weights[<int> GAINS] = year.in_force * year.gain
        weights[<int> MATURING] = year.in_force * year.used_up * (t + 1 < periods)
        if periods == 1:
            fixed[<int> MATURING] += policy.today.reserve
        elif t + 1 == periods:
            weights[<int> MATURING] = year.in_force * policy.years[t - 1].reserved
            fixed[<int> MATURING] += year.in_force * policy.years[t - 1].unfunded
        fixed[<int> STAYING] += year.staying * (
            year.reserved * (deposit - year.cover) + year.unfunded
        )
        fixed[<int> DEATHS] += year.died * (year.at_risk - year.on_death * year.cover)
        fixed[<int> MATURITIES] += year.matured * (year.at_maturity - year.on_maturity * year.cover)
        fixed[<int> SURRENDERS] -= worth.on_lapse * year.cover
        fixed[<int> CHARGES] -= (year.lapsing - worth.on_lapse) * year.cover
        fixed[<int> EXPENSES] += year.in_force * year.per_policy
        sums[<int> RISK] += year.in_force * year.cover - year.died * year.at_risk
        sums[<int> PREMIUMS] += year.staying * year.premium
        sums[<int> KEPT] += year.staying * (year.premium - deposit)
        sums[<int> COMMISSIONS] += year.staying * year.premium * year.commission
        sums[<int> CLAIMS] += (year.died + year.matured) * year.per_claim
        sums[<int> LAPSE_CLAIMS] += year.lapsing * year.per_claim
        sums[<int> FOR_ALL] += worth.for_all + worth.at_end * least
        sums[<int> FOR_ALL] -= year.in_force * year.per_policy
        sums[<int> FOR_STAYERS] += worth.for_stayers
        sums[<int> FOR_LEAVERS] += worth.for_leavers + worth.on_lapse * least
        least = least * kept - year.cover + deposit
        fixed += columns_in(t, covers) * FORMS
        sums += SUMS
    # In a loop of its own, since a vector that was just written number by number is slow to read.
    for t in range(periods):
        add_year(forms, by_year + t * FORMS, account, deposit, taken, t * covers)
        forms += columns_in(t, covers) * FORMS


cdef void add_ahead(
    const Policy* policy, bint covers, const double* least_growth, double* ahead
) noexcept nogil:
    """Add what each column of each year gives the reserves of the years from then on."""
    # By year, were nobody to lapse: what 1 of today's account and the later amounts have become,
    # and each of those as an expected reserve.
    cdef double grown[MOST_YEARS]
    cdef double added[MOST_YEARS]
    cdef double of_grown[MOST_YEARS + YEARS_AHEAD]
    cdef double of_added[MOST_YEARS + YEARS_AHEAD]
    cdef double unlapsed[MOST_YEARS]
    cdef double row[YEARS_AHEAD]
    cdef double growth = 1.0, amount = 0.0, alive = 1.0, reserved = policy.reserved, share
    cdef const Year* year
    cdef Py_ssize_t d, j, t, periods = policy.periods
    for t in range(periods):
        year = policy.years + t
        grown[t], added[t] = growth, amount
        of_grown[t], of_added[t] = alive * reserved * growth, alive * reserved * amount
        unlapsed[t] = year.in_force / alive if alive > 0 else 0.0
        growth *= least_growth[t]
        amount = amount * least_growth[t] - year.cover + policy.deposit
        alive, reserved = alive * year.surviving, year.reserved
    for t in range(periods, periods + YEARS_AHEAD):
        of_grown[t] = of_added[t] = 0.0
    for t in range(periods):
        share, amount = unlapsed[t] / grown[t], added[t]
        for j in range(YEARS_AHEAD):
            row[j] = share * of_grown[t + j]
        share = unlapsed[t]
        for j in range(YEARS_AHEAD):
            ahead[FIXED * YEARS_AHEAD + j] += share * of_added[t + j] - amount * row[j]
        add_row(ahead + OPENING * YEARS_AHEAD, policy.account, row)
        add_row(ahead + LEVEL * YEARS_AHEAD, policy.deposit, row)
        for d in range(t * covers):
            add_row(ahead + (FIRST_COVER + d) * YEARS_AHEAD, -policy.years[d].cover, row)
        ahead += columns_in(t, covers) * YEARS_AHEAD


cdef inline void add_row(double* total, double amount, const double* row) noexcept nogil:
    cdef Py_ssize_t j
    for j in range(YEARS_AHEAD):
        total[j] += amount * row[j]


cdef inline double weigh(
    const double* weights, const double* means, const float* noises, float* total
) noexcept nogil:
    cdef float end = <float> weights[0], start = <float> weights[1], lapse = <float> weights[2]
    cdef Py_ssize_t g
    for g in range(GROUPS):
        total[g] += end * noises[g] + start * noises[GROUPS + g] + lapse * noises[2 * GROUPS + g]
    return weights[0] * means[0] + weights[1] * means[1] + weights[2] * means[2]


cdef void value_policy(
    const Policy* policy, bint covers, const Rates* rates, const double* least_growth,
    const double* means, const float* noises, double* values, float* noise,
) noexcept nogil:
    """Add to the value and the guaranteed value, and to a row of noise for each."""
    cdef float whole[GROUPS]
    cdef float guaranteed[GROUPS]
    cdef float account[NOISES]
    cdef double mean[MEANS]
    cdef double weights[MEANS]
    cdef double taken[MOST_YEARS]
    cdef double least = policy.account, value = 0.0, least_value = 0.0, paid
    cdef float opening = <float> policy.account, level = <float> policy.deposit, amount
    cdef Worth worth
    cdef Py_ssize_t d, g, j, t
    for g in range(GROUPS):
        whole[g] = guaranteed[g] = 0
    for t in range(policy.periods):
        worth = worth_of(policy.years + t, policy.per_account)
        taken[t], least = -policy.years[t].cover, least * least_growth[t]
        for j in range(MEANS):
            mean[j] = (
                policy.account * means[OPENING * MEANS + j]
                + policy.deposit * means[LEVEL * MEANS + j]
            )
        for g in range(NOISES):
            account[g] = opening * noises[OPENING * NOISES + g] + level * noises[LEVEL * NOISES + g]
        for d in range(t * covers):
            amount = <float> taken[d]
            for j in range(MEANS):
                mean[j] += taken[d] * means[(FIRST_COVER + d) * MEANS + j]
            for g in range(NOISES):
                account[g] += amount * noises[(FIRST_COVER + d) * NOISES + g]
        weights[<int> AT_END] = worth.at_end
        weights[<int> AT_START] = worth.at_start
        weights[<int> ON_LAPSE] = worth.on_lapse
        value += weigh(weights, mean, account, whole)
        # The guaranteed value has the same expenses, and so those on the whole account.
        least_value += worth.at_start * mean[<int> AT_START]
        amount = <float> worth.at_start
        for g in range(GROUPS):
            guaranteed[g] += amount * account[AT_START * GROUPS + g]
        weights[<int> AT_END] = worth.for_all
        weights[<int> AT_START] = worth.for_stayers
        weights[<int> ON_LAPSE] = worth.for_leavers
        value += weigh(weights, means + FIXED, noises + FIXED, whole)
        weights[<int> AT_END] += worth.at_end * least
        weights[<int> ON_LAPSE] += worth.on_lapse * least
        least_value += weigh(weights, means + FIXED, noises + FIXED, guaranteed)
        least = least * (1 - rates[t].withdrawn) + taken[t] + policy.deposit
        means += columns_in(t, covers) * MEANS
        noises += columns_in(t, covers) * NOISES
    paid = policy.today.surrendered + policy.today.matured + policy.today.expenses
    paid += policy.today.annuity - policy.today.premium
    values[0] += paid + value
    values[1] += paid + least_value
    for g in range(GROUPS):
        noise[g] += whole[g]
        noise[GROUPS + g] += guaranteed[g]
        noise[2 * GROUPS + g] += whole[g] - guaranteed[g]


cdef inline double length_of(const float* noise) noexcept nogil:
    cdef double partial[8]
    cdef Py_ssize_t g
    for g in range(8):
        partial[g] = (
            (<double> noise[g] * noise[g] + <double> noise[8 + g] * noise[8 + g])
            + (<double> noise[16 + g] * noise[16 + g] + <double> noise[24 + g] * noise[24 + g])
        )
    return sqrt(
        ((partial[0] + partial[4]) + (partial[2] + partial[6]))
        + ((partial[1] + partial[5]) + (partial[3] + partial[7]))
    )


cdef inline void write_direction(
    const float* noise, double length, signed char* out
) noexcept nogil:
    cdef float scale = <float> (127 / max(length, 1e-30)), x
    cdef Py_ssize_t g
    for g in range(GROUPS):
        x = scale * noise[g]
        out[g] = <signed char> <int> (x + (<float> 0.5 if x > 0 else <float> -0.5))


def value(sides, positions, values, errors, noise):
    """Each of the one or two `sides` has the members' Schedules at an anniversary, their longest
    term, and their class's means by column with the noises by group. The outputs are by figure and
    position: the value, and perhaps the guaranteed and the discretionary value. `noise` gets that
    of each group, or if it is of bytes, only its direction."""
    cdef Arrays arrays = Arrays()
    cdef Schedules members = sides[0][0], ahead = sides[len(sides) - 1][0]
    cdef Py_ssize_t at, f, g, row, size, figures = len(values), width = values.shape[1]
    cdef bint has_two = len(sides) == 2
    cdef const double* mean[2]
    cdef const float* spread[2]
    for at, (_, years, means, noises) in enumerate(sides[:2]):
        size = MEANS * columns_before(years, members.covers)
        mean[at] = arrays.doubles(means, size)
        spread[at] = <const float*> arrays.raw(noises, 4 * GROUPS * size)
    cdef const long long* places = arrays.integers(positions, members.count)
    cdef double* out = arrays.output(values, figures * width)
    cdef double* error = arrays.output(errors, figures * width)
    cdef bint is_compact = noise.itemsize == 1
    cdef void* kept = arrays.raw(noise, figures * width * GROUPS * noise.itemsize)
    cdef double found[3]
    cdef float own[3 * GROUPS]
    cdef Policy policy
    with nogil:
        for row in range(members.count):
            found[0] = found[1] = 0.0
            memset(own, 0, sizeof(own))
            members.write(row, &policy)
            value_policy(
                &policy, members.covers, members.rates, members.least_growth, mean[0], spread[0],
                found, own,
            )
            if has_two:
                ahead.write(row, &policy)
                value_policy(
                    &policy, ahead.covers, ahead.rates, ahead.least_growth, mean[1], spread[1],
                    found, own,
                )
            found[2] = found[0] - found[1]
            for f in range(figures):
                at = f * width + places[row]
                out[at] = found[f]
                error[at] = length_of(own + f * GROUPS)
                if is_compact:
                    write_direction(own + f * GROUPS, error[at], <signed char*> kept + at * GROUPS)
                else:
                    for g in range(GROUPS):
                        (<float*> kept)[at * GROUPS + g] = own[f * GROUPS + g]
