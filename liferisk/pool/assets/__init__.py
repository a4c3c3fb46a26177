"""What an insurer owns, what it is worth today, and how a pool or a roll sees it.

An asset states its *positions*: its fixed payments as bonds, its exposures as holdings, and its
cash. Pricing, shocks, pools and reports know it by those alone, and refuse one that states none.
Bonds are priced at their true dates on the basic curve (`pool/assets/opening.py`). A pool's cycle
and a roll both see them as a `Ladder` on year ends, which has the same value and duration. A
floater's coupons are there at today's forward rates, with a swap into the path's one-year rate. A
holding's *source* is an index of the market, or else the duration at which the path's curve gives a
bond fund's returns.
"""
