CELLS: int
REACH: int
