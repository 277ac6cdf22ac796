import gzip
import threading
import tracemalloc

import numpy as np
import pytest

from bmatch.anonymity._solvers import solve as solver
from bmatch.anonymity._solvers.config import SolverConfig, VariationalConfig
from bmatch.core._cover.solve import METHODS as COVER_METHODS
from bmatch.core._runtime.config import config_context
from tests.anonymity.oracles import (
    best_strict,
    best_symmetric,
    check,
    one_hot,
    skewed_table,
    solve,
)

MODES = {
    "probabilistic": {},
    "candidates": {"model": "candidates"},
    "variational": {"method": "variational"},
    "strict": {"strict": True},
}
every_mode = pytest.mark.parametrize("options", MODES.values(), ids=MODES)

FIGURE_7_2 = [
    [1, 0, 1, 0, 1, 0],
    [1, 1, 1, 1, 1, 0],
    [0, 1, 0, 1, 0, 1],
    [0, 0, 0, 0, 0, 1],
    [1, 1, 0, 0, 0, 0],
    [1, 1, 0, 0, 0, 1],
]


def random_k(rng, n):
    """One k for all, a range of them, or a few people who ask for everybody."""
    style = rng.integers(3)
    k = rng.integers(1, min(n, 12) + 1, n if style else 1) * np.ones(n, int)
    if style == 2:
        k[rng.integers(n, size=2)] = n, rng.integers(1, n + 1)
    return k


@every_mode
def test_figure_7_2_of_the_thesis_masks_ten_cells(options):
    assert solve(FIGURE_7_2, 2, **options).mask.sum() == 10


@every_mode
def test_random_tables_get_valid_releases(options):
    rng = np.random.default_rng(1)
    for seed in range(24):
        n, d = rng.integers(1, 150), rng.choice([1, 3, 8, 40, 150])
        codes, k = skewed_table(rng, n, d, rng.choice([2, 6, 60])), random_k(rng, n)
        weights = rng.choice([0, 0.1, 1, 7], d) if seed % 2 else np.ones(d)
        result = solve(codes, k, weights, seed=seed, **options)
        check(codes, k, result)
        assert result.value == pytest.approx((result.mask * weights).sum())


@pytest.mark.parametrize(
    ("options", "optimum", "n", "excess"),
    [
        ({"strict": True}, best_strict, 8, 1.02),
        ({"method": "variational"}, best_symmetric, 6, 1.15),
    ],
    ids=["strict", "variational"],
)
def test_tiny_tables_come_close_to_the_optimum(options, optimum, n, excess):
    rng = np.random.default_rng(3)
    found, best = [], []
    for seed in range(40):
        codes = rng.integers(3, size=(n, 4))
        k = rng.integers(1, 5, n) if seed % 2 else np.full(n, rng.integers(2, 4))
        weights = rng.integers(1, 4, 4) if seed % 3 == 0 else np.ones(4)
        found.append((solve(codes, k, weights, seed=seed, **options).mask * weights).sum())
        best.append(optimum(codes, k, weights))
    assert (np.array(found) >= best).all()
    assert sum(found) <= excess * sum(best)


@every_mode
def test_nobody_asking_masks_nothing(options):
    codes = skewed_table(np.random.default_rng(4), 50, 4)
    for weights in ([1, 1, 1, 1], [0, 1, 0, 1], [0, 0, 0, 0]):
        result = solve(codes, 1, weights, **options)
        assert not result.mask.any() and result.bound == 0


@every_mode
def test_identical_rows_need_no_masks(options):
    for codes in (np.zeros((500, 3), int), np.repeat([[0, 1], [1, 0]], 500, axis=0)):
        result = solve(codes, 400, **options)
        check(codes, 400, result)
        assert not result.mask.any()


@every_mode
@pytest.mark.parametrize("scale", [1, 1e-200, 1e11])
def test_a_heavy_column_is_spared(options, scale):
    codes = np.indices((12, 12)).reshape(2, -1).T
    for heavy in (0, 1):
        weights = scale * np.where(np.arange(2) == heavy, 5.0, 1.0)
        mask = solve(codes, 4, weights, **options).mask
        assert not mask[:, heavy].any() and mask[:, 1 - heavy].all()


@every_mode
def test_threads_and_vector_paths_give_one_result(options, monkeypatch):
    rng = np.random.default_rng(5)
    codes, k = skewed_table(rng, 700, 30), rng.integers(1, 7, 700)
    results = [solve(codes, k, seed=9, n_threads=count, **options) for count in (1, 3)]
    monkeypatch.setenv("BMATCH_VECTOR", "baseline")
    results.append(solve(codes, k, seed=9, n_threads=2, **options))
    check(codes, k, results[0])
    for result in results[1:]:
        assert np.array_equal(result.table, results[0].table)
        assert result.bound == results[0].bound


@pytest.mark.parametrize("model", ["probabilistic", "strict", "candidates"])
@pytest.mark.parametrize("n_high", [1, 3, 20, 400])
def test_people_who_ask_for_much_of_the_table(model, n_high):
    rng = np.random.default_rng(n_high)
    codes, k = skewed_table(rng, 400, 6), rng.integers(1, 8, 400)
    k[:n_high] = rng.integers(13, 300, n_high)
    check(codes, k, solve(codes, k, model=model))


def test_ordinary_people_may_need_those_with_a_high_k_too():
    codes, k = skewed_table(np.random.default_rng(6), 14, 5), np.array([14] * 3 + [12] * 11)
    check(codes, k, solve(codes, k, model="candidates"))


@every_mode
def test_one_person_asking_for_everybody_takes_linear_memory(options):
    n = 20_000
    codes, k = skewed_table(np.random.default_rng(7), n, 5), np.full(n, 2)
    k[0] = n
    tracemalloc.start()
    result = solve(codes, k, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    check(codes, k, result)
    assert peak < 2500 * n
    if "strict" not in options:
        assert result.gap < 0.01


@pytest.mark.parametrize("model", ["probabilistic", "candidates"])
def test_everybody_asking_for_half_the_table(model):
    codes = skewed_table(np.random.default_rng(8), 6000, 6)
    check(codes, 3000, solve(codes, 3000, model=model))


@pytest.mark.parametrize("wide", [False, True])
def test_the_default_beats_equivalence_classes_and_the_published_method(wide):
    rng = np.random.default_rng(9)
    codes, k = skewed_table(rng, 1500, 7, 12), rng.integers(2, 20, 1500)
    codes = one_hot(codes) if wide else codes
    masked = {name: solve(codes, k, **options).mask.sum() for name, options in MODES.items()}
    assert masked["candidates"] == masked["probabilistic"] < 0.97 * masked["variational"]
    assert masked["probabilistic"] < 0.9 * masked["strict"]


@pytest.mark.parametrize("cover_method", [name for name in COVER_METHODS if name != "matching"])
def test_the_iterations_take_any_cover_solver(cover_method):
    codes = skewed_table(np.random.default_rng(10), 30, 6)
    check(codes, 3, solve(codes, 3, method="variational", cover_method=cover_method, max_iter=2))


@pytest.mark.parametrize(
    "setting", [{"epsilon": 50}, {"budget": 1}, {"max_iter": 1}, {"cover_method": "nearest"}]
)
def test_each_setting_changes_the_iterations(setting):
    codes = one_hot(np.random.default_rng(11).integers(6, size=(300, 6)))
    k = np.random.default_rng(11).integers(2, 25, 300)
    usual = solve(codes, k, method="variational")
    changed = solve(codes, k, method="variational", **setting)
    check(codes, k, changed)
    assert not np.array_equal(usual.mask, changed.mask)


def test_candidates_get_the_better_of_the_default_and_the_variational_method():
    rng, winners = np.random.default_rng(14), set()
    for _ in range(10):
        codes, k = skewed_table(rng, 10, 6), rng.integers(1, 6, 10)
        losses = {name: solve(codes, k, **options).value for name, options in MODES.items()}
        winner = min(["probabilistic", "variational"], key=losses.get)
        assert losses["candidates"] == losses[winner]
        winners.add(winner)
    assert len(winners) == 2


def test_a_setting_runs_the_iterations_even_where_they_would_be_skipped(monkeypatch):
    epsilons, iterate = [], solver.variational_solution

    def spy(table, alike, k, options, *rest):
        epsilons.append(options.epsilon)
        return iterate(table, alike, k, options, *rest)

    monkeypatch.setattr(solver, "variational_solution", spy)
    codes = np.random.default_rng(11).integers(8, size=(200, 5))
    with config_context(SolverConfig(variational=VariationalConfig(max_mean_k=9, always_below=0))):
        solve(codes, 10, model="candidates")
        solve(codes, 10, epsilon=0.25)
        solve(codes, 9, model="candidates")
    assert epsilons == [0.25, 2]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "variatonal"}, "did you mean 'variational'"),
        ({"cover_method": "best"}, "cover_method must be one of"),
        ({"epsilon": 0}, "epsilon must be finite and above 0"),
        ({"budget": 0.5}, "budget must be finite and at least 1"),
        ({"max_iter": 0}, "max_iter must be at least 1"),
        ({"strict": True, "method": "variational"}, "method='variational' belongs to the cover"),
        ({"strict": True, "epsilon": 1}, "epsilon belongs to the cover"),
        ({"model": "probabilistic", "max_iter": 2}, "cannot make a probabilistic release"),
        ({"model": "probabilistic", "strict": True}, "conflicts with strict"),
        ({"model": "candidates", "strict": True}, "conflicts with strict"),
        ({"model": "probablistic"}, "did you mean 'probabilistic'"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        solve(FIGURE_7_2, 2, **options)


def test_too_many_candidates_are_refused_before_the_search():
    codes = np.arange(400_000)[:, None]
    with pytest.raises(MemoryError, match="lower budget or k"):
        solve(codes, 200_000, method="variational")


@every_mode
def test_progress_comes_on_the_callers_thread_and_can_stop_the_work(options):
    codes = skewed_table(np.random.default_rng(12), 2000, 12)
    threads = set(threading.enumerate())

    def stop(stage, done, total):
        assert stage and 0 <= done <= total
        assert threading.current_thread() is threading.main_thread()
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        solve(codes, 5, progress=stop, n_threads=2, **options)
    assert set(threading.enumerate()) == threads


@pytest.fixture(scope="module")
def adult(data):
    lines = gzip.decompress((data / "tables/adult.data.gz").read_bytes()).decode().splitlines()
    columns = np.array([line.split(",") for line in lines if line])[:, [0, 1, 3, 5, 6, 8, 9, 13]]
    return np.column_stack([np.unique(column, return_inverse=True)[1] for column in columns.T])


@pytest.mark.parametrize(
    ("low", "high", "options", "target", "gap"),
    [
        (5, 5, {}, 34_500, 0.03),
        (10, 10, {}, 43_600, 0.03),
        (2, 10, {}, 37_000, 0.05),
        (5, 100, {}, 64_500, 0.03),
        (10, 10, {"method": "variational", "max_iter": 5}, 58_000, 1),
    ],
)
def test_adult_meets_its_targets(adult, low, high, options, target, gap):
    k = np.random.default_rng(13).integers(low, high + 1, len(adult))
    result = solve(adult, k, seed=13, **options)
    check(adult, k, result)
    assert result.value <= target and result.gap <= gap
