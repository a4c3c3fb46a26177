"""How a book is cut into chunks, and each chunk valued.

A book holds one typed column for each argument in which its policies differ. Dividing each policy
by its first amount leaves the distinct *units*. They are sorted so that those of one *shape* are
neighbours, and are cut into chunks by their cost. A shape is a layout up to its end: the phase of
the dates, the flows and the actions. The periods left and the policy year are a policy's *stage*,
and are numbers in its row. A chunk's kernel is laid out for its longest policy, and the loop sets
the last date, the lapse rates and the control variates for each walk. Python's work thus grows with
the number of phases and horizons, and not with that of schedules. A chunk has one stage only under
a fitted rule or `FixedTime`, with an annuity option, and beyond 16,384 paths or 12 dates a year.

The policies of a stack agree in whatever is not a number, except in the lists by policy year that
their contract names in `_lists`. So thousands of dates on which guarantees end make no more chunks
than one does.

The core walks a tariff as if nobody died, and keeps its flows by date and by group of paths. A
figure is linear in the survival to each date, so each unit on that walk is a dot product with its
own survival, followed by its own regression on the control variates. A `Revaluable` policy is also
linear in its amounts, and is a sum of up to four walks. Here a block spans the groups of paths, and
the arithmetic is the same whether or not a unit shares its walk, so its bits depend on no other
policy. Under a lapse table, tariffs whose rows differ only in the periods left are taken shortest
first, and each goes on from the last period of the one before. A flow that is the same on every
path, such as a premium, is not added up over the paths: it multiplies the groups' mean discount
factors. A shock asks for a *brief* chunk, which leaves out the components and the cash flows.

Two kinds of policy need no walk, so that one chunk can hold any dates. Both are tested against the
walk of each policy alone.

- A scheduled contract needs only discount factors (`certain_flows.py`).

- A unit-linked account is linear in today's account and the premium, unless it has a ratchet,
  withdrawals, an annuity option or lapses that depend on the path (`accounts/`). For each mix, fee
  and phase, two tables give it on every path and date. Only a guarantee then looks at the paths.
  The tables are kept, so a life shock costs only new weights. A policy with a fee of its own has
  tables of its own. Partial surrenders only change the weights, unless premiums are to come. Then
  each schedule of them has its own tables.
"""
