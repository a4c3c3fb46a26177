"""The compiled kernels. Importing this package chooses the build that suits the processor.

The core works on a block of up to 256 paths, held as rows of one quantity each, so that its loops
vectorise and stay in cache. Calls are dispatched once for each block and date.

In `markets`, a `Source` fills a block with growth, discount and factors. `contracts` has a `Kernel`
for each product, and one that calls back into NumPy. `engines` walks them forward under a `Rule`,
or works backwards. `books` loops over a chunk of policies, and `pool` runs a pool's year.

A record that Python fills is declared once, as a struct (`numerics/records.pxd`). Python gets the
struct's field names, and gives the values by name through `in_order`, which refuses a name that is
unknown or missing.

Each package here puts its folder in the chosen build on its path.
"""

import os

_BUILDS = ("baseline", "avx2", "avx512")
_HERE = os.path.dirname(__file__)

try:
    from .cpu import vector_level
except ModuleNotFoundError as error:
    raise ImportError(
        f"The core of liferisk is not compiled in {_HERE}. Inside a clone, Python finds the "
        "source before an installed copy: work in another folder, or run: pip install -e ."
    ) from error

AVAILABLE = tuple(
    name for name in _BUILDS[: vector_level() + 1] if os.path.isdir(os.path.join(_HERE, name))
)
SIMD = os.environ.get("LIFERISK_SIMD", "").strip().lower() or (AVAILABLE or _BUILDS)[-1]
if SIMD not in AVAILABLE:
    raise ImportError(
        f"The {SIMD!r} build of liferisk cannot run here. LIFERISK_SIMD may be unset or one of: "
        f"{', '.join(AVAILABLE)}."
    )


def compiled_folder(package: str) -> str:
    """Where the chosen build keeps the modules of one of the core's packages."""
    return os.path.join(_HERE, SIMD, package.rpartition(".")[2])
