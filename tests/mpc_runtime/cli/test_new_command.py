import json
import shlex
from pathlib import Path

import pytest

from mpc_runtime.cli import main
from mpc_runtime.cli.problems import load_problem


@pytest.fixture
def call(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: (main(arguments), *capsys.readouterr())


def test_the_new_file_passes_its_check_and_beats_its_thermostat(call):
    code, out, _ = call("new")
    check, simulate = (shlex.split(line)[1:] for line in out.splitlines()[1:])
    findings = json.loads(call(*check, "--json")[1])["findings"]
    assert code == 0 and {each["level"] for each in findings} == {"ok", "note"}
    assert {"compiler", "acados", "cache", "scaling", "integration", "period"} < {
        f["topic"] for f in findings
    }
    mpc, thermostat = (
        json.loads(call(*simulate, "--json", *more)[1]) for more in ([], ["--method=conventional"])
    )
    assert mpc["status"] == "ok" and max(mpc["excess"].values()) < 0 and mpc["switches"] > 1
    assert mpc["cost"] < thermostat["cost"]


@pytest.mark.parametrize("name", ["a b é", 'it\'s "$x"; \\n', "tank.v2"])
def test_the_name_stays_text_in_the_file_and_in_the_commands(call, name):
    out = call("new", name)[1]
    assert shlex.split(out.splitlines()[1]) == ["mpc-runtime", "check", f"{name}.py"]
    assert load_problem(f"{name}.py").name == name


@pytest.mark.parametrize("name", ["mine.py", "mine", "link.py", "nowhere/a.py", ".", ""])
def test_nothing_is_overwritten(call, name):
    Path("mine.py").write_text("mine")
    Path("link.py").symlink_to("elsewhere.py")
    assert call("new", name)[:2] == (2, "")
    assert (Path("mine.py").read_text(), len(list(Path().iterdir()))) == ("mine", 2)
