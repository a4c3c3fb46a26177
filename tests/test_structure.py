"""The order of imports, and what importing the package does."""

import ast
import graphlib
import importlib
import inspect
import re
import typing
from collections import Counter, defaultdict
from pathlib import Path

import pytest
from cases import run_python

import liferisk as lr
from liferisk._base.views import View

PACKAGE = Path(lr.__file__).parent
LAYERS = [
    {"__main__"},
    {"cli"},
    {"report", "io"},
    {"_catalogue"},
    {"analysis"},
    {"company"},
    {"pool"},
    {"books"},
    {"engines"},
    {"behaviours"},
    {"contracts"},
    {"markets"},
    {"measures", "mortality"},
    {"_core"},
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names}
EXTRAS = ["pandas", "matplotlib", "openpyxl", "tqdm", "dask", "distributed", "tomli", "pyarrow"]


def module_name(path):
    return ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(
        ".__init__"
    )


MODULES = {module_name(path): path for path in PACKAGE.rglob("*.py")}


def imports(path):
    """Each module of the package that a file imports, and whether it does so at its top."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module:
            dotted = [f"{node.module}.{alias.name}" for alias in node.names]
            names = [name if name in MODULES else node.module for name in dotted]
        else:
            names = [alias.name for alias in node.names] if isinstance(node, ast.Import) else []
        yield from ((n, node in tree.body) for n in names if n.split(".")[0] == "liferisk")


def test_imports_run_one_way_between_layers():
    checked = 0
    for name, path in MODULES.items():
        if name == "liferisk":
            continue
        own = name.split(".")[1]
        assert own in RANK or own in ("errors", "_base"), path
        for part in {other.split(".")[1] for other, _ in imports(path)} & set(RANK) - {own}:
            assert RANK[part] > RANK.get(own, len(LAYERS)), f"{path} imports {part}"
            checked += 1
    assert checked > 100


def test_no_files_import_each_other_in_a_circle():
    graph = {name: {other for other, _ in imports(path)} for name, path in MODULES.items()}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > 100


def test_no_import_of_the_package_is_late_or_conditional():
    late = [(name, other) for name, p in MODULES.items() for other, top in imports(p) if not top]
    assert late == []


def nodes_by_layer():
    for name, path in MODULES.items():
        tree = ast.parse(path.read_text(encoding="utf-8"))
        yield from (((name + ".").split(".")[1], path, node) for node in ast.walk(tree))


def members_defined(node):
    if isinstance(node, ast.ClassDef):
        for statement in node.body:
            yield getattr(statement, "name", None)
            for target in getattr(statement, "targets", [getattr(statement, "target", None)]):
                yield getattr(target, "id", None)
    if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store):
        yield node.attr if ast.unparse(node.value) == "self" else None


def names_used(node):
    """Of other objects than the one whose method this is: as attributes, text or keywords."""
    if isinstance(node, ast.Attribute):
        if ast.unparse(node.value) not in ("self", "cls", "super()"):
            yield node.attr
    elif isinstance(node, ast.Call):
        yield from (keyword.arg for keyword in node.keywords if keyword.arg)
        if ast.unparse(node.func) in ("getattr", "hasattr", "setattr"):
            yield str(getattr(node.args[1], "value", ""))


def foreign_members(nodes):
    """The uses of an underscore member that only other layers define."""
    layers = defaultdict(set)
    for layer, _, node in nodes:
        for name in members_defined(node):
            layers[name].add(layer)
    return {
        (path.name, name)
        for layer, path, node in nodes
        for name in names_used(node)
        if re.match("_[a-z]", name) and layers[name] and layer not in layers[name]
    }


def test_no_layer_uses_the_underscore_members_of_another():
    nodes = list(nodes_by_layer())
    of_openpyxl = {("writer.py", "_rows")}
    assert foreign_members(nodes) == of_openpyxl
    for use in "x._layout()", "getattr(x, '_layout')", "replace(x, _layout=1)":
        planted = [("io", Path("planted"), node) for node in ast.walk(ast.parse(use))]
        assert foreign_members(nodes + planted) == {("planted", "_layout"), *of_openpyxl}


def test_no_module_imports_an_underscore_name_or_looks_a_module_up():
    for _, path, node in nodes_by_layer():
        if isinstance(node, ast.ImportFrom) and node.module != "liferisk":
            assert not [x.name for x in node.names if re.match("_[a-zA-Z]", x.name)], path
        if isinstance(node, ast.Subscript):
            assert ast.unparse(node.value) != "sys.modules", path


def family(kind):
    return [kind, *(each for subclass in kind.__subclasses__() for each in family(subclass))]


def test_every_member_of_a_protocol_is_a_member_of_its_owner():
    importlib.import_module("liferisk.cli")
    assert len(View.__subclasses__()) > 20
    for view in View.__subclasses__():
        (owner,) = typing.get_args(view.__orig_bases__[0])
        kinds = [kind for each in typing.get_args(owner) or [owner] for kind in family(each)]
        known = {name for kind in kinds for name in dir(kind)}
        known |= {x for kind in kinds for y in kind.__mro__ for x in inspect.get_annotations(y)}
        assert {f"_{name}" for name in inspect.get_annotations(view)} <= known, view


def test_a_folder_holds_about_a_dozen_modules():
    sources = [*PACKAGE.rglob("[!_]*.py"), *PACKAGE.rglob("*.pyx")]
    assert max(Counter(path.parent for path in sources).values()) <= 14


def test_the_core_imports_nothing_of_the_package():
    sources = [*(PACKAGE / "_core").rglob("*.py[xi]"), *(PACKAGE / "_core").rglob("*.pxd")]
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
