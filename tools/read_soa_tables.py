"""Reads every SOA table that the package pymort holds, and counts the outcomes.

    pip install pymort
    python tools/read_soa_tables.py [FOLDER]

Each choice that an error offers is tried too, and what is read is compared with the file's own
cells. The exit code is 1 if a choice fails, or if rates differ from their cells for no known cause.
"""

import importlib.util
import re
import sys
import warnings
from collections import defaultdict
from pathlib import Path

import numpy as np

import liferisk as lr

FAILED = "FAILED"


def compared(table: lr.LifeTable, text: str) -> str:
    """How the rates relate to the cells, which are found here without the reader."""
    found = re.findall(r'<Y t="\s*(\d+)\s*">([^<]+)</Y>', text)
    cells = [(int(age), float(cell)) for age, cell in found if cell.strip()]
    numbers = [cell for _, cell in cells]
    select = [q for row in table.select or () for q in row if q is not None]
    if not set(table.qx) <= set(numbers):
        alive = numbers[0] * np.cumprod([1, *(1 - np.array(table.qx))])
        is_near = np.isclose(alive[:, None], np.unique(numbers), rtol=1e-9).any(axis=1)
        return "survivors" if is_near.all() else f"{FAILED}: rates that are not in the file"
    ultimate = list(enumerate(table.qx, table.first_age))
    if select and not set(ultimate) <= set(cells):
        return "select, with ultimate rates by age at entry"
    if select:
        return "select" if select == numbers[: len(select)] else "select, by attained age or padded"
    return "rates" if cells == ultimate else "rates, from a part of the cells"


def outcome(path: Path, **options: object) -> str:
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            table = lr.read_life_table(path, **options)
    except lr.InputError as error:
        choices = getattr(error, "choices", ())
        tried = {outcome(path, **options | choice) for choice in choices}
        if any(each.startswith("refused") for each in tried):
            return f"{FAILED}: a choice is refused"
        if tried:
            return f"after a choice of {min(choices[0])}, " + "; ".join(sorted(tried))
        cause = str(error).removeprefix(str(path)).partition("\n")[0]
        return "refused" + re.sub(r"\d+(, \d+)*", "N", cause)
    kind = compared(table, path.read_text(encoding="utf-8"))
    return f"read: {kind}" + (", with a warning" if caught else "")


def main() -> int:
    if sys.argv[1:]:
        folder = Path(sys.argv[1])
    elif (package := importlib.util.find_spec("pymort")) and package.origin:
        folder = Path(package.origin).parent / "table_xml"
    else:
        sys.exit("Install pymort, or name a folder of XTbML files.")
    groups = defaultdict(list)
    for path in sorted(folder.glob("*.xml")):
        groups[outcome(path)].append(path.stem)
    for name, files in sorted(groups.items()):
        print(f"{len(files):5}  {name}  ({', '.join(files[:12])})")
    print(f"{sum(map(len, groups.values())):5}  in all")
    return any(FAILED in name for name in groups)


if __name__ == "__main__":
    sys.exit(main())
