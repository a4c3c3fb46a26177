"""Each paper's script runs, draws its figures, and prints values that independent checks give."""

import re
import subprocess
import sys
from pathlib import Path

import pytest
from cases import assert_close

import liferisk as lr

pytest.importorskip("matplotlib")

PAPERS = Path(__file__).parents[1] / "examples" / "papers"
# By script: its number of figures, and by row the check value and that value's own margin.
CHECKS = {
    "andreatta_corradin_2003": (
        4,
        {
            "volatility 0.05, exact, American": (95.7176, 0),
            "volatility 0.05, simulation, European": (83.9398, 0),
            "volatility 0.05, tree, European": (83.9184, 0),
        },
    ),
    "ballotta_2009": (
        3,
        {
            "guaranteed_benefit by formula, VG": (190.432368, 0),
            "surplus, Merton": (8.997, 0.004),
            "leverage 0.5, GBM": (24.976, 0.004),
            "terminal bonus, VG": (0.2187, 0.001),
        },
    ),
    "bauer_bergmann_kiesel_2008": (
        3,
        {
            "MUST, constant, least squares, European": (10360.61, 0.05),
            "MUST, Vasicek, grid, with surrender": (10603.43, 0.1),
            "MUST, g 2.25%, with surrender": (9885.29, 0.05),
            "IS, g 3.50%, European, NIG": (10489.6, 1.5),
        },
    ),
    "schmeiser_wagner_2010": (
        2,
        {
            "30, 20, 20%, 3%, 4%, fair participation (%)": (24.35, 0.01),
            "resumption, fixed, option": (33.55, 0.1),
            "surrender, foresight, option": (283.3, 0.5),
        },
    ),
    "zaglauer_bauer_2006": (
        3,
        {
            "MUST, Vasicek, European": (10451.34, 0.1),
            "MUST, CIR, European": (10449.6, 0.6),
            "IS, constant, guarantee": (1003.2, 0.4),
        },
    ),
}


def run(name, *arguments, cwd):
    command = [sys.executable, str(PAPERS / f"{name}.py"), "--quick", *arguments]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=300)


def test_every_script_is_checked():
    assert {path.stem for path in PAPERS.glob("[!_]*.py")} == set(CHECKS)


@pytest.mark.slow
@pytest.mark.parametrize("name", CHECKS)
def test_script(name, tmp_path):
    count, checks = CHECKS[name]
    done = run(name, "--out", "new/figures", cwd=tmp_path)
    assert done.returncode == 0, done.stderr

    files = [path for path in tmp_path.rglob("*") if path.is_file()]
    assert len(files) == count
    for path in files:
        assert path.parent == tmp_path / "new" / "figures"
        assert path.read_bytes().startswith(b"\x89PNG") and path.stat().st_size > 10_000

    rows = {
        cells[0]: cells[1:] for cells in map(re.compile(" {2,}").split, done.stdout.split("\n"))
    }
    for label, (expected, margin) in checks.items():
        _, ours, error, _ = rows[label]
        last_digit = 10.0 ** -len(ours.partition(".")[2])
        assert float(error) < 0.02 * expected, label
        assert_close(
            lr.Estimate(float(ours), float(error)), expected, margin + last_digit, share=0.01
        )


@pytest.mark.slow
def test_a_file_is_refused_as_the_folder(tmp_path):
    (tmp_path / "taken").touch()
    done = run("ballotta_2009", "--out", "taken", cwd=tmp_path)
    assert done.returncode == 2
    assert "--out cannot be used as a folder" in done.stderr
