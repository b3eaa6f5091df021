import json
import shutil
from pathlib import Path

import pytest
from loop_helpers import in_thread, private_link

import hil
import plants
from mpc_runtime.cli import main

THERMOSTAT = ("heat_pump", "--method", "conventional")


@pytest.fixture
def call(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("a.mcap", "b é.mcap"):
        shutil.copy(Path(__file__).parents[1] / "loop" / "format_1.mcap", name)
    return lambda *arguments: (main(arguments), *capsys.readouterr())


def test_report_names_its_page_and_replaces_an_earlier_one(call):
    assert call("report", "a.mcap") == call("report", "a.mcap") == (0, "a.html\n", "")
    assert call("report", "a.mcap", "b é.mcap") == (0, "a-vs-b é.html\n", "")
    assert "<b>b é</b>" in Path("a-vs-b é.html").read_text(encoding="utf-8")


def test_simulate_writes_a_report_and_keeps_its_json_clean(call):
    code, out, err = call("simulate", *THERMOSTAT, "--report", "r.html", "--json")
    assert (code, err) == (0, "Report: r.html\n")
    assert f">{json.loads(out)['cost']:.5g}</dd>" in Path("r.html").read_text(encoding="utf-8")


def test_run_writes_a_report_of_the_cycles_that_it_saw(call):
    problem, scenario = plants.load("heat_pump"), hil.Scenario(duration=17 * 900)
    with private_link() as link, in_thread(hil.run_plant, problem, scenario, link):
        assert call("run", *THERMOSTAT, "--connect", link.endpoint, "--report", "r.html")[0] == 0
    assert ">17</dd>" in Path("r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "arguments, cause",
    [
        (("report", "a.mcap", "--out", "a.mcap"), "is not a report"),
        (("report", "a.mcap", "--out", "nowhere/a.html"), "a folder that exists"),
        (("report", "a.mcap", "--out", "."), "a folder that exists"),
        (("report", "a.mcap", "--between", "3"), "START:END"),
        (("report", "a.mcap", "--between", "900:901"), "nothing from 900 to 901"),
        (("report", "a.mcap", "--between", "nan:1"), "nothing from nan to 1"),
        (("report", "missing.mcap"), "cannot be read"),
        (("report", __file__), "not a run log"),
        (("simulate", *THERMOSTAT, "--report", "a.mcap"), "is not a report"),
        (("simulate", *THERMOSTAT, "--report", "x", "--log", "./x"), "both name"),
    ],
)
def test_bad_input_is_named_and_changes_no_file(call, arguments, cause):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    code, out, err = call(*arguments)
    assert (code, out) == (2, "")
    assert cause in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
