import re
import shutil

import pytest
from export_helpers import (
    AWKWARD,
    C_FILES,
    FISH,
    FISH_SETTINGS,
    ROOM,
    ROOM_SETTINGS,
    SANITIZERS,
    link_program,
    run,
)
from loop_helpers import room

import codegen
from codegen.build import prepare_build
from codegen.export.names import c_name, enumerators
from codegen.sources import FOLDERS
from mpc_runtime import InputError


def test_the_sources_are_the_bytes_that_python_compiled(room_export):
    library, _ = prepare_build(ROOM, ROOM_SETTINGS)
    paths = [path for each in FOLDERS for path in (library.folder / each).rglob("*.[ch]")]
    exported = {path: room_export.folder / path.relative_to(library.folder) for path in paths}
    assert [path.name for path in paths if path.read_bytes() != exported[path].read_bytes()] == ["defaults.c"]


def test_a_moved_export_passes_its_own_tests_bit_for_bit(room_export, fish_export):
    assert "100% tests passed" in run("ctest", cwd=room_export.folder / "build")
    for export in (room_export, fish_export):
        assert run(*export.command("selftest"), "--exact").count("20 cycles are the same, bit for bit") == 2


def test_the_self_test_fails_on_another_answer(room_export, tmp_path):
    record = (room_export.folder / "selftest/cycles.c").read_text()
    (tmp_path / "cycles.c").write_text(record.replace("(const double[]){0.1,", "(const double[]){0.1001,"))
    more = [tmp_path / "cycles.c", f"-I{room_export.folder}/selftest", "-pthread"]
    program = link_program(room_export, room_export.folder / "selftest/main.c", tmp_path / "selftest", *more)
    assert "FAILED: cycle 1 is off by 5.0e-05" in run(program, code=1)


def test_the_stated_memory_is_what_the_c_program_measures(room_export):
    measured = dict(re.findall(r"(\w+): (\d+) bytes", run(*room_export.command("selftest"))))
    assert int(measured["block"]) == room_export.block_bytes
    assert int(measured["heap"]) == pytest.approx(room_export.heap_bytes, abs=2**17)
    assert 1000 < int(measured["stack"]) < 2**17
    readme = (room_export.folder / "README.md").read_text()
    assert f"{room_export.block_bytes} bytes" in readme
    assert f"{room_export.heap_bytes // 1024} KiB" in readme


def test_installed_programs_take_their_own_libraries_wherever_they_are(room_export, tmp_path):
    run("cmake", "--install", room_export.folder / "build", "--prefix", tmp_path / "first")
    board = (tmp_path / "first").rename(tmp_path / "board")
    assert "predicted cost" in run(board / "bin/room_1_example")
    places = re.findall(r"libmpc_\S+ => (.+) \(", run("ldd", board / "bin/room_1_node"))
    assert len(places) == 4
    assert all(place.startswith(str(board)) for place in places)
    search_path = re.search(r"rpath: \[(.*)\]", run("readelf", "-d", board / "bin/room_1_node"))[1]
    assert all(search_path.split(":")), "an empty entry would load libraries from the working directory"


def test_every_symbol_has_the_exports_name(fish_export):
    listing = run("nm", "-gP", "--defined-only", fish_export.folder / "build/libfish_mpc.a")
    symbols = re.findall(r"^(\w+) \w ", listing, re.MULTILINE)
    assert "fish_step" in symbols
    assert [each for each in symbols if not each.startswith("fish_")] == []


def test_two_exports_work_in_one_program(room_export, fish_export, tmp_path):
    (tmp_path / "CMakeLists.txt").write_text(
        "cmake_minimum_required(VERSION 3.16)\nproject(both C)\n"
        f'add_subdirectory("{room_export.folder}" room)\nadd_subdirectory("{fish_export.folder}" fish)\n'
        f'add_executable(both "{C_FILES}/two_exports.c")\ntarget_link_libraries(both room_1_mpc fish_mpc)\n'
        "target_compile_options(both PRIVATE -std=c99 -Wall -Wextra -Wpedantic -Werror)\n"
    )
    run("cmake", "-S", tmp_path, "-B", tmp_path / "build")
    run("cmake", "--build", tmp_path / "build", "--parallel", "2")
    *lines, state_name = run(tmp_path / "build/both").splitlines()
    heater, fisher = (
        codegen.build_controller(ROOM, ROOM_SETTINGS),
        codegen.build_controller(FISH, FISH_SETTINGS),
    )
    heater.set_parameter("gain", 3)
    for line, command in zip(lines, (heater.step([0.9]), fisher.step([0.6, 0.8])), strict=True):
        assert tuple(line.split()[::2]) == command.schedule.modes
        assert list(map(float.fromhex, line.split()[1::2])) == command.schedule.instants[1:].tolist()
    assert state_name == AWKWARD


def test_the_programs_compile_without_a_warning(room_export, fish_export):
    for folder in (room_export.folder, fish_export.folder):
        sources = [
            path for each in ("node", "selftest", "example", "names") for path in folder.glob(f"{each}/*.c")
        ]
        flags = ["-std=c99", "-Wall", "-Wextra", "-Wpedantic", "-Werror", "-fsyntax-only"]
        run("cc", *flags, "-Icore", "-Imodel", "-Inames", "-Iinclude", *sources, cwd=folder)


def test_fast_math_is_refused(room_export):
    assert "-ffast-math" in run("cc", "-ffast-math", "-E", room_export.folder / "names/symbols.h", code=1)


def test_cmake_takes_another_acados_and_does_without_the_node(room_export, tmp_path):
    own = tmp_path / "own"
    configure = ("cmake", "-S", room_export.folder, "-B", tmp_path / "build", f"-DMPC_ACADOS_DIR={own}")
    assert "Set MPC_ACADOS_DIR" in " ".join(run(*configure, code=1).split())
    shutil.copytree(room_export.folder / "acados", own)
    run(*configure, "-DMPC_NODE=OFF", "-GUnix Makefiles")
    targets = tmp_path / "build/CMakeFiles"
    for recipe in ("room_1_mpc.dir/flags.make", "room_1_example.dir/link.txt"):
        assert str(own) in (targets / recipe).read_text()
        assert "moved here/acados" not in (targets / recipe).read_text()
    assert not (targets / "room_1_node.dir").exists()


@pytest.mark.parametrize("which", ["room_export", "fish_export"])
def test_nothing_is_allocated_after_the_start(which, request, tmp_path):
    program = link_program(request.getfixturevalue(which), "rough_ride.c", tmp_path / "ride", "-DCOUNT")
    at_start, later, iterations = map(int, run(program).split())
    assert at_start > 0, "the counter does not see acados's calls"
    assert iterations > 300
    assert later == 0


def test_the_core_is_clean_under_the_sanitizers(sanitized, tmp_path):
    assert "__asan_report" in run("nm", sanitized.folder / "build/libroom_1_mpc.a")
    assert int(run(link_program(sanitized, "rough_ride.c", tmp_path / "ride", *SANITIZERS)).split()[2]) > 300
    assert "bit for bit" in run(*sanitized.command("selftest"), "--exact")


def test_a_build_for_another_processor_says_what_it_needs(room_export, tmp_path):
    foreign = ("-DCMAKE_SYSTEM_NAME=Linux", "-DCMAKE_SYSTEM_PROCESSOR=riscv64")
    said = " ".join(run("cmake", "-S", room_export.folder, "-B", tmp_path, *foreign, code=1).split())
    assert "but this build is for riscv64" in said


@pytest.mark.parametrize(
    ("name", "in_c"),
    [
        ("Wärme-Pumpe 2", "warme_pumpe_2"),
        ("3 tanks", "problem_3_tanks"),
        ("熱", "problem"),
        ("../a;b", "a_b"),
    ],
)
def test_any_problem_name_gives_an_identifier(name, in_c):
    assert c_name(room(name=name), None) == in_c


def test_names_that_c_cannot_tell_apart_get_distinct_enumerators():
    assert enumerators(["on", "a b", "A-B", "?", "a_b_1"]) == ["ON", "A_B__1", "A_B__2", "__3", "A_B_1"]


@pytest.mark.parametrize(
    ("options", "words"),
    [({"name": "a b"}, "must be like"), ({"name": "mpc_ledger"}, "--name"), ({"target": "z80"}, "aarch64")],
)
def test_bad_choices_are_refused_before_anything_is_written(options, words, tmp_path):
    with pytest.raises(InputError, match=words):
        codegen.export_controller(ROOM, tmp_path / "out", ROOM_SETTINGS, **options)
    assert not (tmp_path / "out").exists()
