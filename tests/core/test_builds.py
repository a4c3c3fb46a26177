import json
import subprocess
import sys
from pathlib import Path

import pytest
from cases import environment, python_command, run_python

from liferisk import _core

TESTS = Path(__file__).parents[1]
OTHER_BUILDS = [name for name in _core.AVAILABLE if name != _core.SIMD]
VALUE = """
    import json
    from liferisk._core.markets import paths
    result = lr.value(IS, VASICEK, lr.MonteCarlo(paths=5000), behaviour=lr.Never())
    print(json.dumps([paths.__file__, result.value]))
"""


@pytest.mark.slow
@pytest.mark.parametrize("simd", OTHER_BUILDS)
def test_builds_agree_to_rounding(simd):
    file, value = json.loads(run_python(VALUE, LIFERISK_SIMD=simd))
    assert Path(file).parents[1].name == simd
    assert value == pytest.approx(json.loads(run_python(VALUE))[1], rel=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("simd", OTHER_BUILDS)
def test_each_build_passes_the_kernel_tests(simd):
    command = [sys.executable, "-m", "pytest", "-q", "core", "contracts", "markets"]
    command += ["-k", "twin or vecmath or draws or qr or uneven or noncentral"]
    done = subprocess.run(
        command, cwd=TESTS, env=environment(LIFERISK_SIMD=simd), capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout


def test_an_unknown_build_is_refused():
    done = subprocess.run(
        python_command(""), cwd=TESTS, env=environment(LIFERISK_SIMD="avx9"), capture_output=True
    )
    assert b"LIFERISK_SIMD may be unset or one of" in done.stderr
