"""A real FMU, compiled here from room_fmu.c, as the plant."""

import subprocess
import zipfile
from pathlib import Path

import pytest
from loop_helpers import Thermostat, close_loop, room, room_by_hand

import hil
from mpc_runtime import Forecast, InputError, MpcError

fmpy = pytest.importorskip("fmpy", reason="pip install 'mpc-runtime[fmu]'")

ROOM = room()
DESCRIPTION = """<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="room" guid="room">
  <CoSimulation modelIdentifier="room" canHandleVariableCommunicationStepSize="true"/>
  <ModelVariables>
    <ScalarVariable name="temperature" valueReference="0" causality="output" initial="exact">
      <Real start="0.5"/></ScalarVariable>
    <ScalarVariable name="power" valueReference="1" causality="input"><Real start="0"/></ScalarVariable>
    <ScalarVariable name="gain" valueReference="2" causality="parameter" variability="tunable">
      <Real start="1"/></ScalarVariable>
    <ScalarVariable name="leak" valueReference="3" causality="parameter" variability="fixed">
      <Real start="1"/></ScalarVariable>
    <ScalarVariable name="mode" valueReference="0" causality="input" variability="discrete">
      <Integer start="0"/></ScalarVariable>
  </ModelVariables>
  <ModelStructure><Outputs><Unknown index="1"/></Outputs></ModelStructure>
</fmiModelDescription>
"""
# The standard wants every function exported, also those that have nothing to do here.
IDLE = "SetDebugLogging SetupExperiment EnterInitializationMode ExitInitializationMode Terminate"
UNSUPPORTED = """Reset GetInteger GetBoolean GetString SetBoolean SetString GetFMUstate SetFMUstate
SetRealInputDerivatives FreeFMUstate GetStringStatus
SerializedFMUstateSize SerializeFMUstate DeSerializeFMUstate GetDirectionalDerivative
GetRealOutputDerivatives CancelStep GetStatus GetRealStatus GetIntegerStatus GetBooleanStatus"""


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    folder = tmp_path_factory.mktemp("an fmu é")
    statuses = {**dict.fromkeys(IDLE.split(), 0), **dict.fromkeys(UNSUPPORTED.split(), 3)}
    (folder / "rest.c").write_text(
        "".join(f"int fmi2{k}(void) {{ return {v}; }}\n" for k, v in statuses.items())
    )
    library, headers = f"room{fmpy.sharedLibraryExtension}", Path(fmpy.__file__).with_name("c-code")
    sources = [Path(__file__).with_name("room_fmu.c"), "rest.c"]
    subprocess.run(
        ["cc", "-shared", "-fPIC", f"-I{headers}", *sources, "-lm", "-o", library], cwd=folder, check=True
    )
    with zipfile.ZipFile(folder / "room.fmu", "w") as archive:
        archive.writestr("modelDescription.xml", DESCRIPTION)
        archive.write(folder / library, f"binaries/{fmpy.platform}/{library}")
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
