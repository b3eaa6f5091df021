import json
from pathlib import Path

import pytest

from codegen.export.folder import MANIFEST, read_tree, write_files
from mpc_runtime import InputError, MpcError

FIRST = {"README.md": b"one", "core/same.c": b"same", "core/old.c": b"old", "core/edited.c": b"old"}
SECOND = {"README.md": b"two", "core/same.c": b"same", "node/new.c": b"new"}


def content(folder):
    return {path[2:]: data for path, data in read_tree(folder, ".").items() if path[2:] != MANIFEST}


def test_a_second_export_replaces_only_its_own_files(tmp_path):
    write_files(tmp_path, FIRST)
    (tmp_path / "core/mine.c").write_bytes(b"mine")
    (tmp_path / "core/edited.c").write_bytes(b"edited")
    unchanged = (tmp_path / "core/same.c").stat().st_ino
    write_files(tmp_path, SECOND)
    assert content(tmp_path) == {**SECOND, "core/mine.c": b"mine", "core/edited.c": b"edited"}
    assert (tmp_path / "core/same.c").stat().st_ino == unchanged


@pytest.mark.parametrize(
    "obstruct",
    [
        lambda out, away: (out / "README.md").write_bytes(b"edited"),
        lambda out, away: (out / MANIFEST).unlink(),
        lambda out, away: (out / "node").write_bytes(b"a file"),
        lambda out, away: (out / "node/new.c").mkdir(parents=True),
        lambda out, away: (out / "node").symlink_to(away),
        lambda out, away: ((out / "README.md").unlink(), (out / "README.md").symlink_to(away / "nothing")),
        lambda out, away: (out / MANIFEST).write_bytes(b"\xff["),
        lambda out, away: (out / MANIFEST).write_text(json.dumps({"../away/x": []})),
    ],
)
def test_nothing_changes_if_anything_is_in_the_way(obstruct, tmp_path):
    out, away = tmp_path / "out", tmp_path / "away"
    away.mkdir()
    write_files(out, FIRST)
    obstruct(out, away)
    before = read_tree(tmp_path, ".")
    with pytest.raises(InputError, match=r"would overwrite|is damaged"):
        write_files(out, SECOND)
    assert read_tree(tmp_path, ".") == before


def test_a_file_cannot_be_the_folder(tmp_path):
    (tmp_path / "out").write_text("mine")
    with pytest.raises(InputError, match="a file is in the way"):
        write_files(tmp_path / "out/deeper", FIRST)


def test_an_export_that_was_cut_short_does_not_block_the_next(tmp_path, monkeypatch):
    write_files(tmp_path, FIRST)
    write = Path.write_bytes

    def until_full(path, data):
        if data == b"new":
            raise OSError("No space left")
        write(path, data)

    with monkeypatch.context() as patch, pytest.raises(MpcError, match="No space left"):
        patch.setattr(Path, "write_bytes", until_full)
        write_files(tmp_path, SECOND)
    write_files(tmp_path, {"README.md": b"three"})
    assert content(tmp_path) == {"README.md": b"three"}
