"""Each end against a peer that uses only docs/protocol.md, ZeroMQ and MessagePack."""

import math
import random
import socket as sockets
import time
from contextlib import contextmanager, suppress
from dataclasses import replace

import msgpack
import pytest
import zmq
from loop_helpers import Thermostat, in_thread, private_link, room

import hil
from hil import protocol
from mpc_runtime import History, InputError, Mode, MpcError

ROOM = room()
NAMES = [["temperature"], ["off", "on"], ["power"], 0.1]
HELLO, REFUSE, WELCOME, SAMPLE, COMMAND, PING, BYE = range(7)


class Peer:
    def __init__(self, socket):
        self.socket, self.route = socket, []

    def send(self, *frames):
        self.socket.send_multipart(self.route + [f if type(f) is bytes else msgpack.packb(f) for f in frames])

    def expect(self, kind):
        for _ in range(200):
            *self.route, frame = self.socket.recv_multipart()
            if (message := msgpack.unpackb(frame))[1] == kind:
                return message
        raise AssertionError(f"No message of type {kind}")

    def join(self):
        for _ in range(40):
            self.send([1, HELLO, 0, time.monotonic(), *NAMES])
            if self.socket.poll(250):
                return self.expect(WELCOME)[2]
        raise AssertionError("No welcome")

    def welcome(self, session, cycles=None, version=1, names=NAMES, realtime=False, clock=0.0):
        echo = self.expect(HELLO)[3]
        self.send([version, WELCOME, session, echo, clock, *names, realtime, 1, cycles])


@contextmanager
def peer(link, kind):
    with zmq.Context() as context, context.socket(kind) as socket:
        socket.linger, socket.rcvtimeo, socket.sndtimeo, socket.reconnect_ivl = 500, 10_000, 10_000, 10
        (socket.bind if kind == zmq.ROUTER else socket.connect)(link.endpoint)
        yield Peer(socket)


def sample(session, sequence, temperature=0.5, clock=None):
    done = sequence - 1
    return [1, SAMPLE, session, sequence, sequence / 10, 0, clock, [temperature], done, done, -1, 0, None]


def heat(session, sequence):
    return [1, COMMAND, session, sequence, [1], [sequence * 0.1, 9], [1]]


def test_a_plant_written_from_the_page_is_controlled():
    policy, temperature, mode, since = Thermostat(ROOM), 0.5, -1, 0
    with private_link() as link, in_thread(hil.run_controller, ROOM, policy, link) as controller:
        with peer(link, zmq.ROUTER) as plant:
            plant.welcome(77, cycles=60)
            for k in range(60):
                plant.send(
                    [1, SAMPLE, 77, k, k / 10, 0, None, [temperature], k - 1, k - 1, mode, since, None]
                )
                _, _, session, sequence, modes, instants, inputs = plant.expect(COMMAND)
                assert (session, sequence, instants[0]) == (77, k, k / 10)
                for each, start, end, power in zip(modes, instants, instants[1:], inputs, strict=False):
                    if (span := min(end, (k + 1) / 10) - start) > 0:
                        mode, since = each, since if each == mode else start
                        temperature = 2 * power + (temperature - 2 * power) * math.exp(-span)
            plant.send([1, BYE, 77, 60, 59, 4.5, None])
            plant.expect(BYE)
        run = controller.result()
    assert run.cycles.state[10:] == pytest.approx(1, abs=0.3)
    assert run.schedule.switches > 8
    assert policy.samples[2].history == History("on", 0)
    assert (len(run.cycles), run.cost, run.dropped) == (60, 4.5, {})


def test_the_controller_drops_and_counts_what_it_must_not_answer():
    with private_link() as link, in_thread(hil.run_controller, ROOM, Thermostat(ROOM), link) as controller:
        with peer(link, zmq.ROUTER) as plant:
            plant.welcome(5)
            plant.send(sample(5, 0))
            plant.expect(COMMAND)
            for bad in (b"", b"\xc1", {"a": 1}, sample(5, 1)[:-1], sample(5, 1, "hot"), sample(5, 2**40)):
                plant.send(bad)
            plant.send(sample(5, 1), b"a second frame")
            plant.send(bytes(2**18 + 1))
            for stale in (sample(5, 0), sample(6, 1), [1, BYE, 6, 0, -1, None, None]):
                plant.send(stale)
            plant.send([1, WELCOME, 6, 0.0, 0.0, *NAMES, False, 1, None])
            plant.send(sample(5, 1))
            assert plant.expect(COMMAND)[2:4] == [5, 1]
            plant.send([1, BYE, 5, 2, 1, None, None])
            plant.expect(BYE)
        assert controller.result().dropped == {"malformed": 7, "oversized": 1, "stale": 4}


def test_the_plant_drops_and_counts_what_it_must_not_follow():
    with private_link() as link, in_thread(hil.run_plant, ROOM, hil.Scenario(duration=0.2), link) as plant:
        with peer(link, zmq.DEALER) as controller, peer(link, zmq.DEALER) as stranger:
            session = controller.join()
            controller.expect(SAMPLE)
            controller.send(heat(session, 0))
            controller.expect(SAMPLE)
            stranger.send([1, COMMAND, session, 1, [0], [0.1, 9], [0]])
            stranger.send([2, HELLO, 0])
            stranger.expect(REFUSE)  # so its command has been read
            for plan in (([2], [0, 1], [0]), ([0], [1, 0], [0]), ([0], [0, math.nan], [0]), ([], [], [])):
                controller.send([1, COMMAND, session, 1, *plan])
            controller.send(heat(session, 1), b"")
            controller.send(bytes(2**18 + 1))
            for stale in (heat(session, 0), heat(session, 2), heat(session + 1, 1)):
                controller.send(stale)
            controller.send(heat(session, 1))
            assert controller.expect(BYE)[3:5] == [2, 1]
            controller.send([1, BYE, session, 0, -1, None, None])
        assert plant.result().dropped == {"malformed": 5, "oversized": 1, "stale": 4}
        assert plant.result().schedule.modes == ("on",)


def test_a_mutated_message_is_read_or_dropped_but_never_raises():
    chance, codec = random.Random(0), protocol.Codec(protocol.Interface.of(ROOM))
    readers = {
        protocol.read_hello: [1, HELLO, 0, 1.0, *NAMES],
        protocol.read_welcome: [1, WELCOME, 7, 1.0, 1.0, *NAMES, True, 1.0, 10],
        codec.read_sample: [*sample(7, 1)[:10], 1, 0.5, [[0.5, None], [0.5, 0.0], [1, 1], 1]],
        codec.read_command: heat(7, 1),
        protocol.read_bye: [1, BYE, 7, 3, 2, 1.5, "text"],
    }
    odd = [None, True, -5, 2**64 - 1, math.nan, "x", b"x", [], [[]], [None, None], {}, [1, 2, 3, 4]]
    outcomes = {True: 0, False: 0}
    for reader, message in list(readers.items()) * 2000:
        fields = list(message)
        fields[chance.randrange(len(fields))] = chance.choice(odd)
        frame = bytearray(msgpack.packb(message))
        frame[chance.randrange(len(frame))] = chance.randrange(256)
        for each in (msgpack.packb(fields), bytes(frame)):
            outcomes[False] += 1
            with suppress(protocol.Dropped):
                if (read := protocol.unpack(each))[1] == message[1]:
                    reader(read)
                    outcomes[True] += 1
    assert 1000 < outcomes[True] < outcomes[False] / 2


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (room(state_names=["heat"]), r"states are \['temperature'\], but the controller's are \['heat'\]"),
        (replace(ROOM, modes=ROOM.modes[::-1]), r"modes are \['off', 'on'\], but .* \['on', 'off'\]"),
        (replace(ROOM, modes=[*ROOM.modes, Mode("fan", 0)]), "'fan'"),
        (room(period=0.2), "period is 0.1, but the controller's is 0.2"),
    ],
)
def test_another_problem_is_refused_by_name_and_the_plant_waits_on(other, message):
    with private_link() as link, in_thread(hil.run_plant, ROOM, hil.Scenario(duration=0.1), link) as plant:
        with pytest.raises(InputError, match=message):
            hil.run_controller(other, Thermostat(other), link)
        assert hil.run_controller(ROOM, Thermostat(ROOM), link).cost == plant.result().cost


@pytest.mark.parametrize(
    ("terms", "message"),
    [({"version": 2}, "plant speaks version 2"), ({"names": [["x"], *NAMES[1:]]}, r"states are \['x'\]")],
)
def test_the_controller_checks_the_welcome_itself(terms, message):
    with (
        private_link() as link,
        in_thread(hil.run_controller, ROOM, Thermostat(ROOM), link) as controller,
        peer(link, zmq.ROUTER) as plant,
    ):
        plant.welcome(5, **terms)
        with pytest.raises(InputError, match=message):
            controller.result()


def test_a_second_controller_is_refused_until_the_first_has_gone():
    with private_link() as link, in_thread(hil.run_plant, ROOM, None, link) as plant:
        with peer(link, zmq.DEALER) as first:
            first.send([9, HELLO, 0, "a later layout"])
            assert "version 1 of the protocol, but the controller version 9" in first.expect(REFUSE)[3]
            first.send(heat(first.join(), 0))
            with pytest.raises(InputError, match="Another controller is running this plant"):
                hil.run_controller(ROOM, Thermostat(ROOM), link)
        policy = Thermostat(ROOM, level=0)
        hil.run_controller(ROOM, policy, link)
        assert (policy.prepared, policy.samples[0].in_force) == ([1], 0)
        assert plant.result().schedule.durations[0] == 0.35


def test_on_another_machines_clock_a_held_up_sample_has_less_time():
    with private_link() as link, in_thread(hil.run_controller, ROOM, Thermostat(ROOM), link) as controller:
        with peer(link, zmq.ROUTER) as plant:
            plant.welcome(5, realtime=True, clock=time.monotonic() + 1e6)
            for sequence, held_up in enumerate((0, 0, 100)):
                plant.send(sample(5, sequence, clock=time.monotonic() + 1e6 - held_up))
                plant.expect(COMMAND)
            plant.send([1, BYE, 5, 3, 2, None, None])
            plant.expect(BYE)
        assert controller.result().cycles.latency_seconds == pytest.approx([0, 0, 100], abs=5)


def test_each_end_gives_up_on_a_peer_that_never_comes_or_never_answers():
    with private_link(wait=0.2) as link:
        with pytest.raises(MpcError, match="No controller came"):
            hil.run_plant(ROOM, None, link)
        with pytest.raises(MpcError, match="No plant answered"):
            hil.run_controller(ROOM, Thermostat(ROOM), link)
        with (
            peer(link, zmq.DEALER) as mute,
            in_thread(hil.run_plant, ROOM, None, replace(link, wait=1)) as plant,
        ):
            session = mute.join()
            for _ in range(2):
                mute.expect(SAMPLE)
                mute.send(heat(session, 0))
            assert "has not answered for 1 s" in mute.expect(BYE)[6]
            mute.send([1, BYE, 0, 0, -1, None, None])
            assert isinstance(plant.exception(), MpcError)


def test_without_a_controller_the_plant_goes_to_the_safe_mode_and_then_stops():
    class Switch(hil.Rig):
        modes = ()

        def apply(self, time, mode, inputs):
            self.modes += (mode,)

        def read(self, time):
            return [0]

    rig, scenario = Switch(), hil.Scenario(duration=math.inf, realtime=True, speed=4)
    with private_link(timeout=1) as link, in_thread(hil.run_plant, ROOM, scenario, link, rig=rig) as plant:
        with peer(link, zmq.DEALER) as controller:
            controller.send([1, COMMAND, controller.join(), 0, [1], [0, 1e6], [1]])
        with pytest.raises(MpcError, match="controller has been gone for 1 s"):
            plant.result()
    assert rig.modes == ("on", "off")


# A `Link` only holds settings, so these open no socket.
@pytest.mark.parametrize("host", ["*", "0.0.0.0", "[::]", "eth0", "127.0.0.1.invalid"])
def test_an_endpoint_beyond_this_machine_needs_keys_or_the_word_insecure(host):
    with pytest.raises(InputError, match="reaches beyond this machine"):
        hil.Link(f"tcp://{host}:7455")
    assert hil.Link(f"tcp://{host}:7455", insecure=True).insecure


@pytest.mark.parametrize(
    "endpoint", ["7455", "udp://127.0.0.1:1", "tcp://127.0.0.1", "tcp://127.0.0.1:1;*:2"]
)
def test_an_endpoint_of_another_form_is_refused(endpoint):
    with pytest.raises(InputError, match="tcp://HOST:PORT or ipc://PATH"):
        hil.Link(endpoint)


def test_with_keys_only_a_listed_controller_gets_in(tmp_path):
    keys = {name: hil.make_keys(tmp_path / name) for name in ("plant", "friend", "stranger")}
    assert keys["plant"][1].stat().st_mode & 0o077 == 0
    with sockets.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        endpoint = f"tcp://localhost:{probe.getsockname()[1]}"

    def link(name, other, **more):
        return hil.Link(endpoint, key=keys[name][1], peers=[keys[other][0]], **more)

    with in_thread(hil.run_plant, ROOM, hil.Scenario(duration=0.2), link("plant", "friend")) as plant:
        for unlisted in (link("stranger", "plant", wait=0.7), hil.Link(endpoint, wait=0.7)):
            with pytest.raises(MpcError, match=r"No plant answered.*keys"):
                hil.run_controller(ROOM, Thermostat(ROOM), unlisted)
        with pytest.raises(MpcError, match="is in use"):
            hil.run_plant(ROOM, None, hil.Link(endpoint))
        assert hil.run_controller(ROOM, Thermostat(ROOM), link("friend", "plant")).cost == plant.result().cost
    with pytest.raises(InputError, match="exists already"):
        hil.make_keys(tmp_path / "plant")
    with pytest.raises(InputError, match="holds no secret key"):
        hil.run_plant(ROOM, None, hil.Link(endpoint, key=keys["plant"][0], peers=keys["friend"][0]))
    with pytest.raises(InputError, match="needs both"):
        hil.Link(endpoint, key=keys["plant"][1])
