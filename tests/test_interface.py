"""What users wrote against a release, and stored with it, keeps working."""

import subprocess
import sys
from pathlib import Path

import pytest
from interface_listing import PINNED, interface

import codegen
import hil
import mpc_runtime
import plants

ROOT, STORED = Path(__file__).parents[1], Path(__file__).with_name("stored")


def test_nothing_released_is_gone_or_changed():
    assert set(PINNED.read_text().splitlines()) - interface() == set()


def test_all_that_is_public_is_pinned():
    assert interface() - set(PINNED.read_text().splitlines()) == set(), "Run tests/interface_listing.py."


@pytest.mark.parametrize("package", [mpc_runtime, codegen, hil, plants])
def test_the_reference_names_all_that_is_public(package):
    page = (ROOT / "docs/reference.md").read_text(encoding="utf-8")
    assert [name for name in package.__all__ if f"`{name}`" not in page] == []


def test_a_plan_of_format_1_opens():
    stored = mpc_runtime.Plan.open(STORED / "plan_format_1.json")
    assert stored.schedule.runs().modes == ("rest", "fish", "rest", "fish", "rest")
    assert stored.cost == pytest.approx(1.35401547, rel=1e-6)
    assert stored.states[0].tolist() == [0.5, 0.7]


def test_help_imports_nothing_slow():
    script = "import sys; from mpc_runtime.cli import main; main(['--help']); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert "simulate" in loaded
    assert not loaded & {"casadi", "numpy", "scipy", "matplotlib", "zmq"}


def test_a_scenario_of_format_1_opens():
    stored = hil.read_scenario(STORED / "scenario_format_1.toml")
    assert (stored.duration, stored.seed, stored.noise) == (24, 7, {"prey": 0.01})
    assert (stored.faults.loss, stored.criteria.max_consecutive_misses) == (0.05, 15)
