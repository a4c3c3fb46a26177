"""Reading and writing files.

`io/tables` turns delimited text and workbooks into sheets of cells. Its `outline.py` divides a
sheet into titles, a block of header rows, a body and notes. The readers of curves and life tables
work from that outline: they label each series from its headers, and check its numbers against the
label. Policies, assets, scenarios and volatilities have a folder each. All of them read dates,
terms, units and numbers through `io/written`. `books/templates` then builds contracts from columns
of cells, which may also come from a frame.

What the user states wins over any label. A reader takes a reading unasked where the label and the
numbers both support it, and warns where it follows a convention that the numbers cannot confirm.
Otherwise it raises a `Question`, whose `choices` are the arguments that settle the doubt. A file of
another kind gets a plain `InputError`. `io/inspection` serves `liferisk inspect` from those two
alone: it offers a file to every reader, and tries the choices.
"""
