import dataclasses
import pickle
from collections import Counter

import numpy as np
import pytest

from bmatch.balancer import assign, fock
from tests.balancer.test_mpi import run


def chain_of_shells(n):
    rng = np.random.default_rng(n)
    places = rng.uniform(0, 9, n)
    distances = np.abs(places[:, None] - places)
    scale = rng.uniform(0.1, 2, n)
    schwarz = np.exp(-(distances**2)) * np.outer(scale, scale)
    return schwarz, 1e-2 * np.exp(-3 * distances), rng.choice([1, 3, 5], n), rng.integers(0, 5, n)


def loop_over_quartets(schwarz, density, sizes, blocks, threshold):
    pairs = sorted(
        (max(blocks[i], blocks[j]), min(blocks[i], blocks[j]), i, j)
        for i in range(len(sizes))
        for j in range(i + 1)
    )
    costs = Counter()
    for at, (high, low, i, j) in enumerate(pairs):
        for _, _, k, m in pairs[: at + 1]:
            bound = schwarz[i, j] * schwarz[k, m]
            if density is not None:
                exchange = density[i, k], density[i, m], density[j, k], density[j, m]
                bound *= min(1, max(4 * density[i, j], 4 * density[k, m], *exchange))
            if bound >= threshold:
                costs[high, low] += sizes[i] * sizes[j] * sizes[k] * sizes[m]
    return costs


def by_blocks(tasks):
    return dict(zip(map(tuple, tasks.blocks.tolist()), tasks.costs, strict=True))


@pytest.mark.parametrize("n", [1, 7, 24])
@pytest.mark.parametrize("threshold", [0, 1e-10, 1e-2, 99])
def test_costs_are_the_integrals_that_a_loop_over_quartets_counts(n, threshold):
    schwarz, _, sizes, blocks = chain_of_shells(n)
    tasks = fock.task_costs(schwarz, shell_sizes=sizes, blocks=blocks, threshold=threshold)
    assert by_blocks(tasks) == loop_over_quartets(schwarz, None, sizes, blocks, threshold)


def test_a_quartet_at_the_threshold_counts():
    assert fock.task_costs([[1, 0.5], [0.5, 1]], threshold=0.5).costs.tolist() == [1, 1, 3]


def test_the_estimate_with_a_density_is_close_to_the_count():
    schwarz, density, sizes, blocks = chain_of_shells(30)
    options = {"shell_sizes": sizes, "blocks": blocks, "threshold": 1e-6}
    tasks = fock.task_costs(schwarz, density, **options)
    exact = loop_over_quartets(schwarz, density, sizes, blocks, 1e-6)
    assert by_blocks(tasks) == pytest.approx(exact, rel=0.03)
    assert tasks.costs.sum() < 0.8 * fock.task_costs(schwarz, **options).costs.sum()
    per_function = np.repeat(np.repeat(-density, sizes, axis=0), sizes, axis=1)
    assert by_blocks(fock.task_costs(schwarz, per_function, **options)) == by_blocks(tasks)
    assert assign(tasks, 3).loads.sum() == pytest.approx(tasks.costs.sum())


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        (np.ones((2, 3)), {}, "square"),
        ([[1, -1], [1, 1]], {}, r"\[0, 1\] is -1"),
        (np.eye(2), {"density": np.eye(3)}, "density has shape"),
        (np.eye(2), {"density": np.full((2, 2), np.nan)}, "NaN"),
        (np.eye(2), {"shell_sizes": [1, 0]}, r"shell_sizes\[1\]"),
        (np.eye(2), {"blocks": "atom"}, "each shell's block"),
        (np.eye(2), {"model": "time"}, "PySCF molecule"),
    ],
)
def test_bad_input_is_named(source, options, message):
    with pytest.raises(ValueError, match=message):
        fock.task_costs(source, **options)


def molecule(**options):
    gto = pytest.importorskip("pyscf.gto")
    return gto.M(atom="O 0 0 0; H 0 0 1; H 0 4 0", verbose=0, **options)


def test_a_molecule_gives_the_costs_of_its_own_schwarz_bounds():
    mol = molecule(basis="6-31g")
    offsets = mol.ao_loc_nr()
    schwarz = np.sqrt(np.abs(np.einsum("ijij->ij", mol.intor("int2e"))))
    for axis in (0, 1):
        schwarz = np.maximum.reduceat(schwarz, offsets[:-1], axis=axis)
    atoms = [mol.bas_atom(shell) for shell in range(mol.nbas)]
    expected = loop_over_quartets(schwarz, None, np.diff(offsets), atoms, 1e-7)
    assert by_blocks(fock.task_costs(mol, threshold=1e-7)) == expected


@pytest.mark.parametrize("cart", [False, True])
def test_the_shares_of_j_and_k_add_up_for_any_density(cart):
    mol = molecule(basis={"O": "cc-pvdz", "H": "sto-3g"}, cart=cart)
    tasks = fock.task_costs(mol, threshold=1e-13, model="time")
    density = np.random.default_rng(0).normal(size=(2, mol.nao, mol.nao, 2)) @ [1, 1j]
    total, n_quartets = 0, 0
    for first in range(2):
        builder = fock.JKBuilder(mol, tasks, density)
        builder.add(np.arange(first, len(tasks), 2))
        total, n_quartets = total + builder.matrices(), n_quartets + builder.n_quartets
    integrals = mol.intor("int2e")
    np.testing.assert_allclose(total[0], np.einsum("ijkl,xji->xkl", integrals, density), atol=1e-10)
    np.testing.assert_allclose(total[1], np.einsum("ijkl,xjk->xil", integrals, density), atol=1e-10)
    assert n_quartets <= len(tasks.pairs) * (len(tasks.pairs) + 1) // 2


@pytest.mark.parametrize("threshold", [1e-3, 1e-6])
def test_a_build_computes_exactly_the_quartets_that_pass_both_screens(threshold):
    mol = molecule(basis="6-31g")
    offsets, ones = mol.ao_loc_nr(), np.ones(mol.nbas, int)
    schwarz = np.sqrt(np.abs(np.einsum("ijij->ij", mol.intor("int2e"))))
    for axis in (0, 1):
        schwarz = np.maximum.reduceat(schwarz, offsets[:-1], axis=axis)
    # An element on one side of the diagonal must count for both.
    by_shell = np.triu(10 ** np.random.default_rng(0).uniform(-8, 0, schwarz.shape))
    density = np.repeat(np.repeat(by_shell, np.diff(offsets), 0), np.diff(offsets), 1)
    tasks = fock.task_costs(mol, threshold=threshold)
    builder = fock.JKBuilder(mol, tasks, density)
    builder.add(np.arange(len(tasks)))
    passing = loop_over_quartets(schwarz, np.maximum(by_shell, by_shell.T), ones, ones, threshold)
    assert builder.n_quartets == passing.total()
    assert builder.n_quartets < loop_over_quartets(schwarz, None, ones, ones, threshold).total()


@pytest.mark.parametrize("blocks", ["atom", "shell", [4, 0, 4, 2, 0, 2, 7, 7]])
def test_a_task_reads_only_the_rows_that_it_needs_and_for_j_the_pairs(blocks):
    gto = pytest.importorskip("pyscf.gto")
    mol = gto.M(atom="Li 0 0 0; H 0 0 1.6; H 0 0 8; H 0 0 9; He 0 0 15; He 0 0 18", verbose=0)
    tasks = fock.task_costs(mol, blocks=blocks, threshold=1e-8)
    named = {"atom": mol._bas[:, 0], "shell": np.arange(mol.nbas)}
    shell = np.repeat(np.arange(mol.nbas), np.diff(mol.ao_loc_nr()))
    block = np.array(named[blocks] if isinstance(blocks, str) else blocks)[shell]
    density = np.random.default_rng(0).uniform(1, 2, (mol.nao, mol.nao))
    density += density.T
    assert tasks.block_sizes.tolist() == [density[block == b].nbytes for b in range(max(block) + 1)]
    paired = np.zeros((mol.nbas, mol.nbas), bool)
    paired[tuple(tasks.pairs.T)] = True
    paired = (paired | paired.T)[np.ix_(shell, shell)]
    assert not paired.all()

    def built(task, known):
        builder = fock.JKBuilder(mol, tasks, density * known)
        builder.add(task)
        return builder.matrices()

    for task, needed in enumerate(tasks.needs.toarray()):
        assert set(np.flatnonzero(needed)) == set(tasks.blocks[task])
        rows = needed[block] | needed[block, None]
        np.testing.assert_array_equal(built(task, rows)[1], built(task, True)[1])
        np.testing.assert_array_equal(built(task, rows | paired), built(task, True))
    assert not np.allclose(built(task, rows)[0], built(task, True)[0])


def test_assign_takes_the_needs_and_counts_the_bytes_of_the_rows():
    schwarz, _, sizes, blocks = chain_of_shells(24)
    tasks = fock.task_costs(schwarz, shell_sizes=sizes, blocks=blocks)
    result = assign(tasks.costs, 3, needs=tasks.needs, block_sizes=tasks.block_sizes)
    rows = [sizes[np.isin(blocks, tasks.blocks[result.tasks_of(r)])].sum() for r in range(3)]
    assert result.fetched.tolist() == [8 * sizes.sum() * each for each in rows]
    assert fock.task_costs(schwarz, blocks=blocks, threshold=99).needs.shape == (0, 5)


def test_tasks_with_only_the_released_fields_have_needs():
    tasks = fock.task_costs(np.ones((3, 3)))
    names = [field.name for field in dataclasses.fields(tasks)][:7]
    state = {name: getattr(tasks, name) for name in names}
    unpickled = object.__new__(fock.FockTasks)
    vars(unpickled).update(state)
    for old in (fock.FockTasks(*state.values()), pickle.loads(pickle.dumps(unpickled))):
        assert old.block_sizes is None
        assert np.array_equal(old.needs.toarray(), tasks.needs.toarray())


def test_ranks_share_the_grid_and_warn_of_what_they_do_not_share(mpiexec, monkeypatch):
    pytest.importorskip("pyscf")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    run(mpiexec, 2, "ranks_grid.py")


def test_a_plan_is_found_under_the_name_that_earlier_pickles_hold():
    kind = pickle.loads(b"cbmatch.balancer.fock.scf\nPlan\n.")
    assert kind._fields == ("fingerprint", "tasks", "assignment", "mine")
