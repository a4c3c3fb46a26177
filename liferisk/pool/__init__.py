"""One fund for a whole book: its assets, its rules and its yearly cycle.

The members of a pool depend on each other, so it is the groups of paths that are shared out, and
not the policies. `liferisk/pool` works in three passes.

1. Each member's amounts and decrements are added to its class, a triangle of amounts by year of
   deposit and year of payment (`members.py`, `merging/`). An annuity brings its expected payments
   and reserves by year end (`_core/pool/annuities.pyx`), and its account is its amount. For an
   interest reserve, each amount also has what it adds to the next fifteen years' reserves.

2. The core runs the yearly cycle on blocks of paths, for the assets and the classes alone
   (`projection.py`). It writes each item of each year to a log. The means by year, the quantiles, a
   path in full and the view that a user's rule gets (`year.py`) all read that log. A user's
   reserves are further rows of it, which only Python writes.

3. Each policy's value is a dot product of its own weights with its class's expected discounted
   factors, by group of paths, which gives its error too.

The best estimate's control variates are the leakage, the discount factors, and the gain of a hedge
of the shareholders' payments that is fitted on other paths.
"""
