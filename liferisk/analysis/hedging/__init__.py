"""A delta hedge, followed through real-world scenarios.

It fits each policy's value at its dates (`fit.py`), and then follows the whole book through a few
hundred scenarios at a time, so that trades net (`world.py`). At a period's start,
`_core/books/hedging.pyx` steps each path's kernel under a ladder of growths. The outcomes amount to
calls on the fund, whose deltas at any time in the period are in tables that all policies share
(`pricing.py`).
"""
