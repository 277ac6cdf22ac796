"""Other settings and other answers for the solver, for the length of a test."""

from dataclasses import replace

from bmatch.anonymity._solvers import solve as solver
from bmatch.anonymity._solvers.config import ClusteringConfig, SolverConfig
from bmatch.core._runtime.config import config_context


def searching(pattern_start=True, **settings):
    """A context in which every local search has these settings, whatever the table's size."""
    usual = ClusteringConfig(pattern_start=pattern_start, full_effort_rows=0)
    names = "suppression", "generalization", "closeness"
    searches = {name: replace(getattr(usual, name), **settings) for name in names}
    return config_context(SolverConfig(clustering=replace(usual, **searches)))


def solve_once(monkeypatch):
    """Let later calls reuse the first safe answer, which no seed changes, and return its list."""
    answers, solve = [], solver._safe_result

    def remembered(*arguments):
        if not answers:
            answers.append(solve(*arguments))
        return answers[0]

    monkeypatch.setattr(solver, "_safe_result", remembered)
    return answers


def answer_with(monkeypatch, solution, model):
    """Make the solver hand over `solution`, at a loss that nothing beats."""
    monkeypatch.setattr(solver, "_safe_result", lambda *_: solver.Result(solution, model, 0, None))
