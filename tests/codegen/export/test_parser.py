"""A seeded fuzz of the C parser under the sanitizers, with the Python parser as the judge."""

import copy
import math
import random
import struct
from collections import Counter

import msgpack
from export_helpers import ROOM, SANITIZERS, link_program, run, sample, welcome

from hil import protocol

FRAMES = 40_000
SEEDS = [
    welcome(clock=5.0, cycles=300),
    sample(3),
    sample(70_000, clock=12.5, delay=0.1, memory=[[None, 0.25], [1.5, 0.0], [2, 300], 7]),
    [1, 1, 0, "No, thank you. Ünïcödé 熱 🔥"],
    [1, 5, 77],
    [1, 6, 77, 12, 11, 2.5, "why"],
]
EDGES = [
    edge + side for bits in (5, 7, 8, 15, 16, 31, 32, 63) for edge in (2**bits, -(2**bits)) for side in (0, 1)
]
ODD = [
    *EDGES,
    *range(-2, 8),
    2**31 - 1,
    2**63 - 1,
    2**64 - 1,
    0.0,
    0.1,
    -1e308,
    math.nan,
    math.inf,
    None,
    True,
]
ODD += ["", "on", "x" * 40, "熱" * 3000, b"bytes", [], [[]] * 20, ["off", "on", "more"], {}]


def mutant(rng):
    fields = copy.deepcopy(rng.choice(SEEDS))
    for _ in range(rng.choice((0, 1, 1, 2))):
        place = fields
        while isinstance(inner := rng.choice(place), list) and inner:
            place = inner
        at, odd = rng.randrange(len(place)), copy.deepcopy(rng.choice(ODD))
        place[at : at + rng.choice((1, 1, 1, 0, 2))] = [odd]
    try:
        frame = bytearray(msgpack.packb(fields, use_single_float=rng.random() < 0.1))
    except OverflowError:
        frame = bytearray(msgpack.packb(fields))
    for _ in range(rng.choice((0, 0, 1, 3))):
        at = rng.randrange(len(frame) + 1)
        frame[at : at + rng.choice((1, 1, 0, 4, 999))] = rng.randbytes(rng.choice((1, 1, 0, 4)))
    return bytes(frame)


def as_python_reads(frame):
    try:
        fields = protocol.unpack(frame)
        if max(fields[:3]) >= 2**63:  # C has no wider integer
            raise protocol.Dropped
        return [fields[1], fields[2], *values(fields)]
    except protocol.Dropped as error:
        return error.kind


def values(fields):
    interface = protocol.Interface.of(ROOM)
    if fields[1] == protocol.WELCOME:
        m = protocol.read_welcome(fields)
        differs = bool(protocol.difference(m.interface, interface))
        return [m.echo, m.clock, m.realtime, m.speed, -1 if m.cycles is None else m.cycles, differs]
    if fields[1] == protocol.BYE:
        bye = protocol.read_bye(fields)
        return [
            bye.cycles,
            bye.acknowledged,
            math.nan if bye.cost is None else bye.cost,
            bye.error is not None,
        ]
    if fields[1] == protocol.SAMPLE:
        report = protocol.Codec(interface).read_sample(fields)
        s, h, clock = report.sample, report.sample.history, math.nan if report.clock is None else report.clock
        usage = [
            (h.last_off.get(m, -math.inf), h.total_on.get(m, 0), h.starts.get(m, 0)) for m in interface.modes
        ]
        head = [
            s.sequence,
            s.time,
            report.delay,
            clock,
            s.in_force,
            report.acknowledged,
            *s.state,
            fields[10],
        ]
        has_usage = h.last_off or h.total_on or h.starts or h.switches
        return [*head, h.since, h.switches, *(sum(usage, ()) if has_usage else ())]
    if fields[1] == protocol.REFUSE:
        protocol.read_refusal(fields)
    elif fields[1] != protocol.PING:
        raise protocol.Dropped
    return []


def test_the_c_parser_reads_every_frame_as_python_does(sanitized, tmp_path):
    rng = random.Random(5)
    frames = [mutant(rng) for _ in range(FRAMES)]
    frames += [whole[:size] for whole in map(msgpack.packb, SEEDS) for size in range(len(whole))]
    frames += [b"\x91" * 100_000, b"\xdd\xff\xff\xff\xff\x01\x05\x00", bytes(2**18), bytes(2**18 + 1)]
    bad_text = (b"\xc0\x80", b"\xed\xa0\x80", b"\xf4\x90\x80\x80", b"\xe0\x9f\xbf", b"\xe2\x82", b"\x80")
    frames += [b"\x94\x01\x01\x00" + bytes([0xA0 + len(text)]) + text for text in bad_text]
    parser = [sanitized.folder / f"node/{each}.c" for each in ("protocol", "msgpack", "sentence")]
    program = link_program(sanitized, "parse_frames.c", tmp_path / "parse", *parser, *SANITIZERS)
    lines = run(program, input=b"".join(struct.pack("I", len(each)) + each for each in frames)).splitlines()
    seen = Counter()
    for frame, line in zip(frames, lines, strict=True):
        expected = as_python_reads(frame)
        if isinstance(expected, str):
            assert line == expected, frame
        else:
            assert [str(float.fromhex(each) + 0) for each in line.split()] == [
                str(x + 0.0) for x in map(float, expected)
            ], frame
        seen[line.split()[0]] += 1
    assert min(seen[kind] for kind in ("1", "2", "3", "5", "6", "malformed")) > 500
    assert seen["oversized"] == 1
