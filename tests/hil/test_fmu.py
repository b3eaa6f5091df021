"""A real FMU, compiled here from room_fmu.c, as the plant."""

import re
import subprocess
import zipfile
from pathlib import Path

import pytest
from loop_helpers import Thermostat, close_loop, room, room_by_hand

import hil
from mpc_runtime import Forecast, InputError, MpcError

fmpy = pytest.importorskip("fmpy", reason="pip install 'mpc-runtime[fmu]'")

ROOM = room()
SOURCE, HEADERS = Path(__file__).with_name("room_fmu.c"), Path(fmpy.__file__).with_name("c-code")
VARIABLES = {
    "temperature": ('causality="output" initial="exact"', 0.5),
    "power": ('causality="input"', 0),
    "gain": ('causality="parameter" variability="tunable"', 1),
    "leak": ('causality="parameter" variability="fixed"', 1),
    "mode": ('causality="input" variability="discrete"', 0),
}


def description(version):
    variables = ""
    for reference, (name, (role, start)) in enumerate(VARIABLES.items()):
        common, start = f'name="{name}" valueReference="{reference}" {role}', f'start="{start}"'
        if version == 2:
            kind = "Integer" if name == "mode" else "Real"
            variables += f"<ScalarVariable {common}><{kind} {start}/></ScalarVariable>"
        else:
            variables += f"<{'Int32' if name == 'mode' else 'Float64'} {common} {start}/>"
    if version == 2:
        token, outputs = "guid", '<Outputs><Unknown index="1"/></Outputs>'
    else:
        token, outputs = "instantiationToken", '<Output valueReference="0"/>'
        variables += '<Float64 name="time" valueReference="9" causality="independent"/>'
    return f"""<fmiModelDescription fmiVersion="{version}.0" modelName="room" {token}="room">
        <CoSimulation modelIdentifier="room" canHandleVariableCommunicationStepSize="true"/>
        <ModelVariables>{variables}</ModelVariables><ModelStructure>{outputs}</ModelStructure>
        </fmiModelDescription>"""


@pytest.fixture(scope="module", params=[2, 3])
def fmu(request, tmp_path_factory):
    version, folder = request.param, tmp_path_factory.mktemp("an fmu é")
    # The standard wants every function exported, also those that have nothing to do here.
    names = re.findall(r"FullName\((fmi\w+)\)", (HEADERS / f"fmi{version}Functions.h").read_text())
    idle = set(names) - set(re.findall(r"(\w+)\(", SOURCE.read_text()))
    (folder / "idle.c").write_text("".join(f"int {name}(void) {{ return 0; }}\n" for name in idle))
    library = f"room{fmpy.sharedLibraryExtension}"
    command = ["cc", "-shared", "-fPIC", f"-DFMI={version}", f"-I{HEADERS}", SOURCE, "idle.c", "-lm"]
    subprocess.run([*command, "-o", library], cwd=folder, check=True)
    with zipfile.ZipFile(folder / "room.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", description(version))
        archive.write(
            folder / library, f"binaries/{fmpy.platform if version == 2 else fmpy.platform_tuple}/{library}"
        )
    return folder / "room.fmu"


def test_an_fmu_gives_the_same_run_as_the_model(fmu):
    run, simulated = hil.simulate(ROOM, Thermostat(ROOM), fmu=fmu), close_loop(ROOM, Thermostat(ROOM))[1]
    assert run.schedule == simulated.schedule
    assert run.states == pytest.approx(simulated.states, rel=1e-9)
    assert run.cost == pytest.approx(simulated.cost, rel=3e-3)  # by the trapezoidal rule


def test_the_plants_own_parameter_values_reach_the_fmu(fmu):
    _, plant = close_loop(ROOM, Thermostat(ROOM), fmu=fmu, parameters={"gain": 3})
    assert plant.states[-1, 0] == pytest.approx(room_by_hand(plant.schedule, gain=3)[0][-1])
    cut_off = ROOM.with_parameters({"gain": Forecast([0, 1], [2, 0])})
    _, plant = close_loop(cut_off, Thermostat(ROOM), fmu=fmu)
    assert plant.states[20, 0] / plant.states[10, 0] == pytest.approx(0.36787944)


def test_an_fmu_that_fails_ends_the_run_with_its_name(fmu):
    with pytest.raises(MpcError, match=r"room\.fmu failed at time 0"):
        close_loop(ROOM, Thermostat(ROOM), fmu=fmu, parameters={"leak": 0})


def test_an_fmu_that_does_not_fit_is_refused(fmu):
    link = hil.Link("ipc:///no/such/folder/plant")
    with pytest.raises(InputError, match=r"'heat' for a state\. Its variables: temperature"):
        hil.run_plant(room(state_names=["heat"]), hil.Scenario(fmu=fmu), link)
    with pytest.raises(InputError, match="cannot be read as an FMU"):
        hil.run_plant(ROOM, hil.Scenario(fmu=__file__), link)
