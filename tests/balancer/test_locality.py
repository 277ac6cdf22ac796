"""Traffic, coordinates, a topology and needed blocks."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import linear_sum_assignment

from bmatch.balancer import LimitError, Phases, assign
from tests.balancer.oracle import (
    all_owners,
    check,
    evaluate,
    extended_problem,
    fetched_by,
    makespan_of,
    memory_of,
    optimum,
    traffic_of,
)


def chain(n):
    return sp.diags_array([np.ones(n - 1)], offsets=[1], shape=(n, n)).tocsr()


def grid(*sides):
    """A byte across each face, and the boxes' corners."""
    traffic = chain(sides[0])
    for side in sides[1:]:
        traffic = sp.kronsum(chain(side), traffic, format="csr")
    return traffic, np.indices(sides).reshape(len(sides), -1).T.astype(float)


def cut(traffic, owner):
    return traffic_of(owner[None], traffic)[0]


def objective_of(owners, p, options):
    total = traffic_of(owners, options["traffic"])
    if {"needs", "block_owner"} & set(options):
        total = total + fetched_by(owners, p, options).sum(axis=1)
    return total


@pytest.mark.parametrize("batch", range(4))
def test_small_problems_have_the_least_bytes_that_the_makespan_allows(batch):
    for seed in range(100 * batch, 100 * (batch + 1)):
        costs, p, options = extended_problem(seed)
        rng, n = np.random.default_rng([seed, 3]), len(costs)
        options["traffic"] = rng.integers(0, 9, (n, n)) * (rng.random((n, n)) < 0.4)
        if seed % 3 == 0:
            options["coordinates"] = rng.integers(0, 3, (n, 2))
        best = optimum(costs, p, options)
        if best == np.inf:
            with pytest.raises(LimitError):
                assign(costs, p, **options)
            continue
        result = assign(costs, p, **options)
        check(result, costs, p, options)
        assert result.bound <= best * (1 + 1e-12), seed
        assert result.value <= best * 1.05 * (1 + 1e-12), seed
        if {"previous", "topology"} & set(options) or isinstance(costs, Phases):
            continue
        owners = all_owners(n, p)
        loads, legal = evaluate(owners, costs, p, options)
        legal &= makespan_of(loads, costs) <= max(result.value * (1 + 1e-12), 1.049 * result.bound)
        filled = (owners[:, :, None] == np.arange(p)).any(axis=1).sum(axis=1)
        assert np.count_nonzero(result.counts) == filled[legal].max(), seed
        least = objective_of(owners[legal & (filled == filled[legal].max())], p, options).min()
        assert objective_of(result.owner[None], p, options)[0] <= least + 1e-9, seed


def planted_problem(seed, sizes=(2100, 3000)):
    """Tasks on a grid, with limits that stripes of the grid meet, and the stripes' makespan."""
    rng = np.random.default_rng(seed)
    p = int(rng.choice([4, 6, 12, 30, 64]))
    traffic, corners = grid(int(rng.integers(*sizes)) // 30, 30)
    n = len(corners)
    planted = np.arange(n) * p // n
    options = [{"traffic": traffic}, {"coordinates": corners}][seed % 2]
    costs = rng.lognormal(0, rng.choice([0, 0.5, 1.5]), (n, rng.choice([1, 1, 3])))
    speeds = rng.uniform(1, 3, p) if rng.random() < 0.3 else np.ones(p)
    for column in costs.T:
        column *= (speeds / np.bincount(planted, column))[planted]
    costs = Phases(costs, concurrent=rng.random() < 0.5) if costs.shape[1] > 1 else costs[:, 0]
    extras = [
        {"traffic": traffic, "coordinates": corners},
        {"topology": (2, p // 2)},
        {"max_tasks": -(-n // p)},
        {"min_tasks": n // p},
        {"apart": np.where(rng.random(n) < 0.1, np.arange(n) % (n // p + 1), -1)},
        {"sizes": rng.random((n, 2))},
        {"block": np.arange(n) // 20, "block_sizes": 3.0},
    ]
    for extra in extras:
        options |= extra if rng.random() < 0.25 else {}
    if "block" in options and rng.random() < 0.6:
        blocks = np.eye(n // 20 + 2, dtype=bool)
        options["needs"] = blocks[options["block"]] | blocks[options.pop("block") + 1]
        options["block_owner"] = rng.integers(-1, p, len(blocks))
    if "block_sizes" in options or "sizes" in options:
        options["capacity"] = 1.1 * memory_of(planted[None], p, options)[0]
    if rng.random() < 0.4:
        previous = np.where(rng.random(n) < 0.1, np.maximum(planted - 1, -1), planted)
        options["previous"] = previous
        options["pinned"] = (previous == planted) & (rng.random(n) < rng.choice([0, 0.05]))
        options["max_moves"] = rng.choice([None, n // 5])
    options["speeds"] = speeds
    loads, feasible = evaluate(planted[None], costs, p, options)
    assert feasible[0]
    return costs, p, options, makespan_of(loads, costs)[0]


@pytest.mark.parametrize("seed", range(24))
def test_locality_combines_with_every_limit(seed):
    costs, p, options, planted = planted_problem(seed)
    result = assign(costs, p, **options)
    check(result, costs, p, options)
    assert result.bound <= planted * (1 + 1e-12)
    assert result.value <= 1.05 * planted * (1 + 1e-9)
    assert result.counts.min() > 0


def test_a_grid_is_cut_into_compact_parts_in_any_format():
    traffic, _ = grid(48, 48)
    result = assign(np.ones(48 * 48), 4, traffic=traffic)
    assert result.imbalance <= 0.05
    assert result.off_rank_traffic <= 1.15 * 2 * 48
    same = assign(np.ones(48 * 48), 4, traffic=traffic.tocsc())
    assert same.owner.tolist() == result.owner.tolist()


@pytest.mark.parametrize(("phase", "share"), [(52, 0.07), (302, 0.31), (552, 0.19), (802, 0.22)])
def test_published_workloads_keep_their_messages_on_rank(data, phase, share):
    run = np.load(data / f"tasks/traffic-{phase}.npz")
    traffic = sp.csr_array((run["bytes"], (run["source"], run["target"])), shape=(480, 480))
    options = {"traffic": traffic, "previous": run["previous"], "pinned": run["pinned"]}
    result = assign(run["costs"], 32, **options)
    check(result, run["costs"], 32, options)
    assert result.imbalance <= 0.05
    assert result.off_rank_traffic <= share * traffic.sum()


def test_boxes_that_fill_the_ranks_exactly_form_bricks():
    traffic, corners = grid(32, 32, 32)
    costs, bricks = np.ones(32**3), 37_888
    assert cut(traffic, assign(costs, 2048, coordinates=corners).owner) == bricks
    assert assign(costs, 2048, coordinates=corners, traffic=traffic).off_rank_traffic == bricks
    order = np.random.default_rng(0).permutation(32**3)
    result = assign(costs, 2048, traffic=traffic[order][:, order])
    assert result.off_rank_traffic <= 1.15 * bricks
    assert (result.counts == 16).all()


@pytest.mark.parametrize(("n", "p"), [(32768, 2048), (8192, 512), (3000, 200)])
def test_a_chain_that_fills_the_ranks_is_cut_once_for_each(n, p):
    assert assign(np.ones(n), p, traffic=chain(n)).off_rank_traffic == p - 1


@pytest.mark.parametrize("p", [7, 128, 1000])
@pytest.mark.parametrize("tolerance", [0.05, 3])
def test_less_traffic_is_no_reason_to_leave_a_rank_empty(p, tolerance):
    traffic, corners = grid(16, 16, 16)
    costs = np.where(np.arange(16**3) == 77, 600.0, 1)
    for given in {"traffic": traffic}, {"coordinates": corners}:
        assert assign(costs, p, tolerance=tolerance, **given).counts.min() > 0
    assert assign([9, 1, 1, 1], 4, traffic=chain(4)).counts.tolist() == [1] * 4


@pytest.mark.parametrize("given", [["traffic"], ["coordinates"], ["traffic", "coordinates"]])
def test_nodes_get_compact_regions(given):
    traffic, corners = grid(16, 16, 16)
    options = {name: {"traffic": traffic, "coordinates": corners}[name] for name in given}
    result = assign(np.ones(16**3), 64, topology=(8, 8), **options)
    assert cut(traffic, result.owner // 8) <= 1.05 * 3 * 16**2


def test_tasks_go_to_the_owners_of_their_blocks():
    rng = np.random.default_rng(0)
    block, owners = rng.permutation(4800) % 48, rng.permutation(48) % 12
    result = assign(np.ones(4800), 12, block=block, block_sizes=8, block_owner=owners)
    assert result.owner.tolist() == owners[block].tolist()
    assert not result.fetched.any()


def test_pairs_of_atoms_need_half_the_rows_that_consecutive_runs_do():
    first, second = np.triu_indices(96, 1)
    needs = np.eye(96, dtype=bool)[first] | np.eye(96, dtype=bool)[second]
    result = assign(np.ones(len(needs)), 32, needs=needs)
    assert result.imbalance <= 0.05
    runs = np.arange(len(needs)) * 32 // len(needs)
    assert result.fetched.sum() <= fetched_by(runs[None], 32, {"needs": needs}).sum() / 2


@pytest.mark.parametrize("scale", [1e-300, 1, 1e300])
def test_regions_do_not_depend_on_the_units(scale):
    traffic, corners = grid(60, 40)
    assert cut(traffic, assign(np.ones(2400), 4, coordinates=corners * scale).owner) == 100
    assert assign(np.ones(2400), 2, traffic=traffic * scale).off_rank_traffic <= 44 * scale


@pytest.mark.parametrize("given", ["traffic", "coordinates"])
def test_the_last_digits_of_the_makespan_do_not_cost_all_locality(given):
    traffic, corners = grid(100, 100)
    costs = np.random.default_rng(0).uniform(1, 2, 10_000)
    options = {given: {"traffic": traffic, "coordinates": corners}[given]}
    result = assign(costs, 16, tolerance=0, **options)
    assert result.gap < 1e-6
    assert cut(traffic, result.owner) < 0.1 * traffic.sum()


def test_tasks_in_one_place_are_balanced():
    costs = np.random.default_rng(0).lognormal(0, 1.5, 5000)
    result = assign(costs, 50, coordinates=np.zeros((5000, 3)))
    assert result.gap <= 0.05
    assert result.counts.min() > 0


@pytest.mark.parametrize("given", ["traffic", "coordinates"])
@pytest.mark.parametrize("side", [12, 20])
def test_rebalancing_moves_nothing_within_the_tolerance_and_little_beyond(given, side):
    traffic, corners = grid(side, side, side)
    options = {given: {"traffic": traffic, "coordinates": corners}[given]}
    costs = np.random.default_rng(0).uniform(1, 2, side**3)
    before = assign(costs, 16, tolerance=0.005, **options)
    assert assign(costs, 16, previous=before, **options).moves == 0
    costs[before.owner == 0] *= 1.15
    after = assign(costs, 16, previous=before, **options)
    assert after.imbalance <= 0.05
    assert 0 < after.moves <= 0.03 * len(costs)
    assert cut(traffic, after.owner) <= 1.05 * cut(traffic, before.owner)
    assert assign(costs, 16, previous=before, max_moves=0, **options).moves == 0


def given_as(names, traffic, corners):
    """Options that keep the boxes of a grid together. A block is a face."""
    faces = traffic.tocoo()
    ends = np.r_[faces.row, faces.col], np.tile(np.arange(faces.nnz), 2)
    needs = sp.csr_array((np.ones(2 * faces.nnz), ends))
    known = {"traffic": traffic, "coordinates": corners, "needs": needs}
    return {name: known[name] for name in names.split()}


@pytest.mark.parametrize("given", ["traffic", "coordinates", "needs"])
def test_a_balanced_start_stays_however_poor_unless_moves_are_offered(given):
    traffic, corners = grid(48, 48)
    costs, scattered = np.ones(48 * 48), np.random.default_rng(0).permutation(48 * 48) % 4
    options = given_as(given, traffic, corners) | {"previous": scattered}
    assert assign(costs, 4, **options).moves == 0
    offered = assign(costs, 4, max_moves=len(costs), **options)
    if given == "coordinates":
        assert offered.moves == 0
    else:
        assert cut(traffic, offered.owner) <= 1.25 * 2 * 48


@pytest.mark.parametrize("max_moves", [200, 10**6])
def test_offered_moves_are_not_spent_on_a_slight_gain(max_moves):
    traffic, corners = grid(256, 256)
    previous = (corners // 64 @ [4, 1]).astype(int)
    previous[63] = 1  # one box beyond a straight border
    options = {"traffic": traffic, "previous": previous, "max_moves": max_moves}
    assert assign(np.ones(256**2), 16, **options).moves == 0


@pytest.mark.parametrize("case", ["alike", "move costs", "speeds", "pins", "topology"])
@pytest.mark.parametrize("seed", range(3))
def test_a_fresh_partition_is_renumbered_for_the_greatest_overlap(case, seed):
    rng, p = np.random.default_rng(seed), 24
    traffic, corners = grid(72, 72)
    n, ranks = len(corners), np.arange(p)
    # Scattered and unbalanced, so that no shifting of borders competes.
    previous = rng.choice(p, n, p=rng.dirichlet(np.full(p, 5)))
    options = {"coordinates": corners, "previous": previous} | {
        "move costs": {"move_costs": rng.lognormal(0, 1, n)},
        "speeds": {"speeds": 1.0 + ranks % 2},
        "pins": {"pinned": np.arange(n) == 0},
        "topology": {"topology": (6, 4)},
    }.get(case, {})
    result = assign(np.ones(n), p, **options)
    check(result, np.ones(n), p, options)
    assert result.gap <= 0.05
    assert cut(traffic, result.owner) < 0.1 * traffic.sum()
    overlap = np.zeros((p, p))
    np.add.at(overlap, (result.owner, previous), options.get("move_costs", 1))
    kinds = {"speeds": ranks % 2, "pins": ranks == previous[0], "topology": ranks // 4}
    kind = kinds.get(case, np.zeros(p))
    tables = [overlap[kind == k][:, kind == k] for k in np.unique(kind)]
    if case == "topology":
        tables.append(overlap.reshape(6, 4, 6, 4).sum(axis=(1, 3)))
    for table in tables:
        best = table[linear_sum_assignment(table, maximize=True)].sum()
        assert np.trace(table) == pytest.approx(best)


@pytest.mark.parametrize("given", ["traffic", "coordinates", "traffic coordinates"])
def test_regions_stay_compact_while_a_hot_spot_drifts(given):
    traffic, corners = grid(48, 48)
    options, result, moves = given_as(given, traffic, corners), None, []
    for step in range(200):
        centre = 24 + 14 * np.array([np.cos(step / 32), np.sin(step / 32)])
        costs = 1 + 4 * np.exp(-((corners - centre) ** 2).sum(axis=1) / 66)
        result = assign(costs, 8, previous=result, **options)
        moves.append(result.moves or 0)
        assert result.imbalance <= 0.05
        if step % 20 == 19:
            fresh = assign(costs, 8, **options)
            assert cut(traffic, result.owner) <= 1.2 * cut(traffic, fresh.owner)
    assert np.mean(moves) <= 0.02 * len(costs)
