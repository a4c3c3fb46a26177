"""The Solvency II standard formula.

It has no projection of its own, and revalues the company on the same random numbers under each
shock. `run.py` is the verb, `year_end.py` has its steps, and `rules.py` the regulation's figures.
`shocks/` makes each shock a change of the company, `losses.py` values them, `aggregation.py` finds
the requirement, `margin/` the risk margin, and `assembly.py` the balance sheet.
"""
