"""Writes an export's files, and never over one that is not an earlier export's own."""

import hashlib
import json
import os
from collections.abc import Mapping
from pathlib import Path, PurePosixPath

from mpc_runtime import InputError, MpcError

MANIFEST = ".mpc-export.json"  # for each file, the hashes of what an export may have left there


def read_tree(folder: Path, prefix: str) -> dict[str, bytes]:
    paths = sorted(path for path in folder.rglob("*") if path.is_file())
    return {f"{prefix}/{path.relative_to(folder).as_posix()}": path.read_bytes() for path in paths}


def write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    """Leaves unchanged files untouched, so a rebuild is quick, and removes the last export's leftovers."""
    try:
        _write_files(folder, files)
    except OSError as error:
        raise MpcError(
            f"The export cannot be written: {error}. Free that place, or choose another."
        ) from None


def _write_files(folder: Path, files: Mapping[str, bytes]) -> None:
    if any(os.path.lexists(each) and not each.is_dir() for each in (folder, *folder.parents)):
        raise InputError(f"{folder} cannot be a folder, because a file is in the way. Choose another.")
    old, new = _read_manifest(folder), {path: [_hash(data)] for path, data in files.items()}
    known = {path: sorted({*old.get(path, []), *new.get(path, [])}) for path in {**old, **new}}
    found = {path: _hash_on_disk(folder, path) for path in known}
    if foreign := [path for path in files if found[path] not in (None, *known[path])]:
        more = f" and {len(foreign) - 3} more" if len(foreign) > 3 else ""
        raise InputError(
            f"Exporting to {folder} would overwrite what no export wrote: {', '.join(foreign[:3])}{more}. "
            "Nothing was changed. Move that away, or choose another folder."
        )
    # With both versions on record, an export that is cut short can simply be repeated.
    _replace(folder / MANIFEST, json.dumps(known, indent=0).encode())
    for path in known:
        if path in files and found[path] not in new[path]:
            _replace(folder / path, files[path])
        elif path not in files and found[path] in known[path]:
            (folder / path).unlink()
    _replace(folder / MANIFEST, json.dumps(new, indent=0).encode())


def _hash(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def _hash_on_disk(folder: Path, name: str) -> str | None:
    """None if the place is free. An export makes no links, so one on the way is somebody else's."""
    path = folder / name
    parents = [folder / each for each in PurePosixPath(name).parents[:-1]]
    if path.is_symlink() or any(
        each.is_symlink() or (each.exists() and not each.is_dir()) for each in parents
    ):
        return "in the way"
    if not path.exists():
        return None
    return _hash(path.read_bytes()) if path.is_file() else "in the way"


def _read_manifest(folder: Path) -> dict[str, list[str]]:
    path = folder / MANIFEST
    if not os.path.lexists(path):
        return {}
    try:
        entries = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        entries = None
    if not isinstance(entries, dict) or not all(_is_entry(*each) for each in entries.items()):
        raise InputError(f"{path} is damaged. Export to a new folder.")
    return entries


def _is_entry(name: str, hashes: object) -> bool:
    is_inside = name.isprintable() and not {"", ".", ".."} & set(name.split("/"))
    return is_inside and isinstance(hashes, list) and all(isinstance(h, str) and len(h) == 64 for h in hashes)


def _replace(path: Path, data: bytes) -> None:
    """By a rename, so that no file is ever half written and a running program keeps its library."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(data)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
