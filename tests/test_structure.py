"""The order of imports, and what importing the package does."""

import ast
from pathlib import Path

import pytest
from cases import run_python

import liferisk as lr

PACKAGE = Path(lr.__file__).parent
LAYERS = [
    {"__main__"},
    {"cli"},
    {"report", "io"},
    {"analysis"},
    {"engines"},
    {"contracts"},
    {"markets"},
    {"measures", "mortality"},
    {"_core"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}
EXTRAS = ["pandas", "matplotlib", "openpyxl", "tqdm", "dask", "distributed", "tomli"]


def imported_parts(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.module:
            names = [f"{node.module}.{alias.name}" for alias in node.names]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from (name.split(".")[1] for name in names if name.startswith("liferisk."))


def test_imports_run_one_way():
    checked = 0
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        if own == "__init__":
            continue
        # Anything else is a small shared module, which lies beneath every layer.
        assert own in RANK or own == "errors" or own.startswith("_"), path
        for part in set(imported_parts(path)) & set(RANK) - {own}:
            assert RANK[part] > RANK.get(own, len(LAYERS)), f"{path} imports {part}"
            checked += 1
    assert checked > 100


def test_the_core_imports_nothing_of_the_package():
    sources = [*(PACKAGE / "_core").glob("*.py[xi]"), *(PACKAGE / "_core").glob("*.pxd")]
    lines = [line for path in sources for line in path.read_text().splitlines()]
    assert lines and not [x for x in lines if "from liferisk" in x and "liferisk._core" not in x]


def test_importing_loads_no_extra_and_changes_no_global_state():
    script = f"""
        import os, signal, sys, threading, warnings, logging, random
        import numpy as np, scipy

        def state():
            return repr([
                dict(os.environ), warnings.filters, np.geterr(), np.get_printoptions(),
                np.random.get_state()[1].tolist(), random.getstate(), threading.active_count(),
                signal.getsignal(signal.SIGINT), logging.root.handlers, sys.path,
                float.fromhex("0x1p-1022") / 2,
            ])

        before = state()
        import liferisk
        print(before == state(), [name for name in {EXTRAS} if name in sys.modules])
    """
    assert run_python(script, prelude=False) == "True []\n"


@pytest.mark.parametrize(
    ("call", "extra"),
    [
        ("result.to_frame()", "pandas"),
        ("lr.plot(result)", "plot"),
        ("lr.write_results(result, 'a.xlsx')", "excel"),
    ],
)
def test_it_works_without_extras_and_names_the_one_that_is_missing(call, extra):
    output = run_python(f"""
        import sys
        sys.modules.update(dict.fromkeys({EXTRAS}))
        result = lr.value(MUST, VASICEK, lr.LeastSquares(paths=999, training_paths=999))
        try:
            {call}
        except lr.LifeRiskError as error:
            print(error)
    """)
    assert f'pip install ".[{extra}]"' in output
