import ctypes
from dataclasses import replace

import numpy as np
import pytest
from rounding_cases import random_case

from mpc_runtime import History, Mode, Rules
from mpc_runtime.rounding import native
from mpc_runtime.rounding.grid import make_grid
from mpc_runtime.rounding.instance import make_instance
from mpc_runtime.rounding.size import too_large


def block_size(intervals, modes, beam):
    size = native._library().mpc_round_size
    size.restype = ctypes.c_size_t
    return size(intervals, modes, beam)


@pytest.mark.parametrize("method", native.METHODS)
def test_the_controllers_block_is_enough_and_its_beam_finds_a_legal_path(method):
    for seed in range(60):
        rng = np.random.default_rng(seed)
        intervals, modes, beam = int(rng.integers(15, 80)), int(rng.integers(2, 13)), (1, 16, 64)[seed % 3]
        case = random_case(seed, intervals, modes)
        instance = case.instance(carried=rng.normal(size=modes))
        memory = block_size(intervals, modes, beam)
        answer = native.solve(instance, method, 1.0, widen=True, beam=beam, memory=memory)
        assert answer.outcome != native.Outcome.NO_MEMORY
        assert beam < 64 or answer.outcome != native.Outcome.NOT_FOUND
        assert not answer.found or case.is_legal(answer.path)


def test_the_block_holds_every_reserve_under_a_dwell_that_keeps_all_layers_alive():
    rules = Rules(
        [
            Mode(str(n), min_dwell=39 * (n == 0), min_off=2, max_starts=9, max_dwell=39, on_cost=n)
            for n in range(12)
        ],
        max_switches=38,
    )
    instance = make_instance(np.full((40, 12), 1 / 12), make_grid(1, 40), rules, History())
    answer = native.solve(instance, "scarp", 9, widen=True, beam=64, memory=block_size(40, 12, 64))
    assert answer.outcome == native.Outcome.UNPROVEN


@pytest.mark.parametrize("beam", [0, 5])
def test_a_small_block_gives_the_same_answer_or_none(beam):
    outcomes = set()
    for seed in range(12):
        instance = random_case(seed, 12, 3).instance()
        roomy = native.solve(instance, "scarp", 2, widen=True, beam=beam, memory=2**22)
        for memory in range(0, 12000, 88):
            answer = native.solve(instance, "scarp", 2, widen=True, beam=beam, memory=memory)
            outcomes.add(answer.outcome)
            if answer.outcome != native.Outcome.NO_MEMORY:
                assert (answer.outcome, answer.dead_end) == (roomy.outcome, roomy.dead_end)
                assert not answer.found or np.array_equal(answer.path, roomy.path)
    assert native.Outcome.NO_MEMORY in outcomes and len(outcomes) > 1


@pytest.mark.parametrize(("modes", "theta"), [(3, 9), (4, 3), (5, 2), (8, 1)])
def test_the_count_ahead_is_near_what_the_search_needs(modes, theta):
    weights = np.random.default_rng(0).dirichlet(np.ones(modes), 200)
    instance = make_instance(
        weights, make_grid(1, 200), Rules([Mode(str(n)) for n in range(modes)]), History()
    )
    sizes = [int(2 ** (n / 4)) for n in range(60, 110)]
    counted = next(size for size in sizes if not too_large(instance, theta, size))
    assert not native.solve(instance, "scarp", theta, widen=False, beam=0, memory=int(counted / 1.5)).found
    assert native.solve(instance, "scarp", theta, widen=False, beam=0, memory=2 * counted).found
    assert not too_large(replace(instance, switches_left=3), theta, counted // 10)
