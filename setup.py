"""Build the Cython core once for each instruction set.

Every module is translated to C once and compiled into liferisk/_core/<instruction set>/.
LIFERISK_BUILD=avx2,baseline limits the sets built; LIFERISK_CHECKED=1 turns bounds checks on.
"""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

CORE = Path("liferisk/_core")
CHECKED = os.environ.get("LIFERISK_CHECKED") == "1"
GENERATED = Path("build/checked" if CHECKED else "build/c")
STABLE_ABI = sys.version_info >= (3, 11) and not sysconfig.get_config_var("Py_GIL_DISABLED")

# Loops with max() or a choice vectorise only without trapping maths. Never -ffast-math:
# it would reorder the sums and the range reductions.
COMMON_FLAGS = {
    "unix": ["-O3", "-g0", "-fno-trapping-math", "-fno-math-errno", "-ffp-contract=fast"],
    "msvc": ["/O2", "/fp:precise"],
}
# GCC turns short loops into copies through the stack, which cost more than the arithmetic.
FLAG_FOR_GCC = "-fno-tree-loop-distribute-patterns"
AVX512 = [f"-mavx512{part}" for part in ("f", "dq", "vl", "bw")]
VECTOR_FLAGS = {
    "baseline": {"unix": [], "msvc": []},
    "avx2": {"unix": ["-mavx2", "-mfma"], "msvc": ["/arch:AVX2"]},
    "avx512": {"unix": [*AVX512, "-mfma", "-mprefer-vector-width=512"], "msvc": ["/arch:AVX512"]},
}


def instruction_sets() -> list[str]:
    if chosen := os.environ.get("LIFERISK_BUILD"):
        return chosen.split(",")
    target = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
    is_x86 = target.endswith(("x86_64", "amd64")) and "arm64" not in target
    return list(VECTOR_FLAGS) if is_x86 else ["baseline"]


def extension(name: str, source: Path, translated: Path) -> Extension:
    return Extension(
        name,
        [source.as_posix()],
        depends=[translated.as_posix()],
        define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
        py_limited_api=STABLE_ABI,
    )


def extensions() -> list[Extension]:
    modules = cythonize(
        [
            Extension(".".join(source.with_suffix("").parts), [source.as_posix()])
            for source in sorted(CORE.rglob("*.pyx"))
        ],
        build_dir=str(GENERATED),
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "binding": False,
        },
    )
    built = []
    for module in modules:
        translated = Path(module.sources[0])
        if translated.stem == "cpu":
            built.append(extension(module.name, translated, translated))
            continue
        for simd in instruction_sets():
            # A source of its own gives each build its own object file.
            wrapper = translated.with_name(f"{translated.stem}_{simd}.c")
            if not wrapper.exists():
                wrapper.write_text(f'#include "{translated.name}"\n')
            name = module.name.replace("._core.", f"._core.{simd}.")
            built.append(extension(name, wrapper, translated))
    return built


class BuildCore(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extensions(self) -> None:
        if self.compiler.compiler_type == "unix" and self.accepts(FLAG_FOR_GCC):
            COMMON_FLAGS["unix"].append(FLAG_FOR_GCC)
        super().build_extensions()

    def accepts(self, flag: str) -> bool:
        trial = [*self.compiler.compiler_so, flag, "-Werror", "-fsyntax-only", "-xc", "-"]
        return subprocess.run(trial, input=b"int x;\n", capture_output=True).returncode == 0

    def build_extension(self, ext: Extension) -> None:
        compiler = "msvc" if self.compiler.compiler_type == "msvc" else "unix"
        simd = VECTOR_FLAGS.get(ext.name.split(".")[2], VECTOR_FLAGS["baseline"])
        ext.extra_compile_args = COMMON_FLAGS[compiler] + simd[compiler] + ["-O1", "-g"] * CHECKED
        if sys.platform == "linux":  # auditwheel refuses a module that names no C library.
            ext.extra_link_args = ["-Wl,--no-as-needed"]
        if compiler == "msvc":
            # The builds of a module link at once, and setuptools gives them one import library.
            # The linker takes the last /IMPLIB, and these arguments come last.
            Path(self.build_temp).mkdir(parents=True, exist_ok=True)
            ext.extra_link_args = [f"/IMPLIB:{Path(self.build_temp, ext.name + '.lib')}"]
        super().build_extension(ext)

    def copy_extensions_to_source(self) -> None:
        for ext in self.extensions:
            Path(*ext.name.split(".")).parent.mkdir(parents=True, exist_ok=True)
        super().copy_extensions_to_source()


setup(
    ext_modules=extensions(),
    cmdclass={"build_ext": BuildCore},
    options={"bdist_wheel": {"py_limited_api": "cp311"}} if STABLE_ABI else {},
)
