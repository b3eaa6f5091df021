"""Runs the manual's examples as they are written, and follows its links."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def run(command, folder):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True, timeout=280
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_readmes_example_prints_what_it_says(tmp_path):
    [example] = blocks(ROOT / "README.md", "python")
    assert run([sys.executable, "-c", example], tmp_path).splitlines()[-1] == example.split("# ")[-1].strip()


@pytest.mark.parametrize("name", ["modelling", "methods", "planning", "rounding", "real-time"])
def test_a_pages_first_example_runs(name, tmp_path):
    run(
        [sys.executable, "-W", "error::UserWarning", "-c", blocks(ROOT / f"docs/{name}.md", "python")[0]],
        tmp_path,
    )


def test_the_tutorial_works_word_for_word(tmp_path):
    if not shutil.which("cmake") and not os.environ.get("MPC_RUNTIME_REQUIRE_TOOLS"):
        pytest.skip("Install cmake.")
    page = ROOT / "docs/tutorial.md"
    [model] = blocks(page, "python")
    assert (ROOT / "examples/borehole.py").read_text(encoding="utf-8").endswith(model)
    (tmp_path / "borehole.py").write_text(model, encoding="utf-8")
    assert "100% tests passed" in run(["bash", "-ec", "".join(blocks(page, "sh"))], tmp_path)
    assert "borehole" in (tmp_path / "both.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", page.read_text(encoding="utf-8")):
        name, _, anchor = target.partition("#")
        path = page.parent / name if name else page
        assert path.is_file(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles], (
                target
            )
