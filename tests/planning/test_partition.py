"""The solver against brute force on small random graphs."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from gridsplit.network.graph import bridges, components
from gridsplit.planning import partition as efforts
from gridsplit.planning.milp import solve_milp
from gridsplit.planning.partition import Partition
from gridsplit.planning.problem import Problem

OBJECTIVES = ["disruption", "imbalance"]


def random_problem(seed, objective, switchable=0.9):
    """A connected graph, with parallel circuits, spurs and ties in weight."""
    random = np.random.default_rng(seed)
    count = int(random.integers(5, 11))
    tree = [(node, random.integers(node)) for node in range(1, count)]
    loops = [random.choice(count, 2, replace=False) for _ in range(random.integers(2, count))]
    ends = np.array(tree + loops)
    generators = random.choice(count, random.integers(2, 6), replace=False)
    inside, outside = np.split(generators, [random.integers(1, len(generators))])
    surplus = random.integers(-90, 90, count)
    surplus[0] -= surplus.sum()
    return Problem(
        ends=ends,
        weight=random.integers(1, 30, len(ends)),
        switchable=random.random(len(ends)) < switchable,
        surplus=surplus,
        inside=np.isin(range(count), inside),
        outside=np.isin(range(count), outside),
        objective=objective,
    )


def areas(count, edges):
    found = [{node} for node in range(count)]
    for edge in map(set, edges.tolist()):
        found = [a for a in found if not a & edge] + [set().union(*(a for a in found if a & edge))]
    return [sorted(area) for area in found]


def score(problem, island):
    """(imbalance, disruption) of a valid cut, else None. Shares no code with the solver."""
    cut = island[problem.ends[:, 0]] != island[problem.ends[:, 1]]
    if (cut & ~problem.switchable).any() or cut.sum() > (problem.most_lines or len(cut)):
        return None
    whole = areas(problem.count, problem.ends)
    mixed = [a for a in whole if problem.inside[a].any() and problem.outside[a].any()]
    pieces = areas(problem.count, problem.ends[~cut])
    if len(pieces) != len(whole) + len(mixed) or any(
        problem.inside[piece].any() and problem.outside[piece].any() for piece in pieces
    ):
        return None
    split = [piece for piece in pieces if piece not in whole]
    imbalance = sum(abs(problem.surplus[piece].sum()) for piece in split)
    return imbalance * (problem.objective == "imbalance"), problem.weight[cut].sum()


def brute_force(problem):
    free = np.flatnonzero(~problem.inside & ~problem.outside)
    islands = np.tile(problem.inside, (2 ** len(free), 1))
    islands[:, free] = list(itertools.product([False, True], repeat=len(free)))
    if problem.objective == "imbalance":
        return min(filter(None, (score(problem, island) for island in islands)), default=None)
    cuts = islands[:, problem.ends[:, 0]] != islands[:, problem.ends[:, 1]]
    cheapest_first = islands[np.argsort(cuts @ problem.weight)]
    return next(filter(None, (score(problem, island) for island in cheapest_first)), None)


def achieved(problem, answer):
    assert answer.proven
    if answer.island is None:
        return None
    return score(problem, answer.island) or pytest.fail("the cut is not valid")


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_cut_is_the_best_there_is(objective):
    possible = []
    for seed in range(150):
        problem = random_problem(seed, objective)
        best = brute_force(problem)
        assert achieved(problem, Partition(problem, 60).best) == best, seed
        possible.append(best is not None)
    assert 20 < sum(possible) < 130  # both outcomes were put to the test


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_programme_alone_finds_it_too(objective):
    for seed in range(50):
        problem = random_problem(seed, objective, switchable=1)
        assert achieved(problem, solve_milp(problem, 60)) == brute_force(problem), seed


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_every_outage_has_its_best_cut(objective):
    compared = 1 if objective == "imbalance" else 2  # a mere tie-break is no reason to change
    changes = 0
    for seed in range(50):
        problem = random_problem(seed, objective)
        partition = Partition(problem, 60)
        intact = partition.best
        if intact.island is None:
            continue
        listed = dict(partition.outages())
        changes += len(listed)
        for edge in range(len(problem.ends)):
            rest = problem.with_edges(np.arange(len(problem.ends)) != edge)
            best, got = brute_force(rest), achieved(rest, listed.get(edge, intact))
            assert (got and got[:compared]) == (best and best[:compared]), (seed, edge)
            if edge in listed:
                assert score(rest, intact.island) != best or best is None, (seed, edge)
    assert changes > 50


def variants(problem, partition):
    """Each outage, and each line of the best cut locked, as a problem with its answer."""
    edges, listed = np.arange(len(problem.ends)), dict(partition.outages())
    for edge in edges.tolist():
        yield problem.with_edges(edges != edge), listed.get(edge, partition.best)
    for edge in edges[problem.crossing(partition.best.island)].tolist():
        locked = replace(problem, switchable=problem.switchable & (edges != edge))
        yield locked, partition.avoiding([edge])


@pytest.mark.parametrize(
    ("most_lines", "effort"),
    [
        (3, {}),
        (None, {"QUICK_BRANCHINGS": 0}),
        (None, {"QUICK_BRANCHINGS": 0, "FEW_BRANCHINGS": 0, "BRANCHINGS_FOR_VARIANTS": 0}),
    ],
    ids=["a limit on lines", "every search is hard", "no effort is left"],
)
def test_a_variant_is_valid_and_if_proven_the_best(monkeypatch, most_lines, effort):
    for name, value in effort.items():
        monkeypatch.setattr(efforts, name, value)
    proofs = []
    for seed in range(45):
        problem = replace(random_problem(seed, "disruption"), most_lines=most_lines)
        partition = Partition(problem, 60)
        assert achieved(problem, partition.best) == brute_force(problem), seed
        for posed, answer in () if partition.best.island is None else variants(problem, partition):
            got, best = achieved(posed, replace(answer, proven=True)), brute_force(posed)
            assert got == best if answer.proven else got >= best, seed
            proofs.append(answer.proven)
    assert len(proofs) > 100 and all(proofs) == ("BRANCHINGS_FOR_VARIANTS" not in effort)


def test_running_out_of_time_is_not_taken_for_proof():
    answer = solve_milp(random_problem(0, "imbalance", switchable=1), time_limit_s=0)
    assert (answer.island, answer.proven) == (None, False)


def test_bridges_are_the_edges_whose_loss_parts_the_graph():
    for seed in range(40):
        problem = random_problem(seed, "disruption")
        count, ends = problem.count, problem.ends
        parts = [components(count, np.delete(ends, e, axis=0)).any() for e in range(len(ends))]
        assert bridges(count, ends).tolist() == parts
