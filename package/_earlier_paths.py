"""Keeps the module paths of earlier versions importable, for programs and pickles that name them.

Each path held a public name, or a class that lies inside a pickled estimator or result. It gives
the very objects of today's module, and costs nothing until it is imported.
"""

from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# Earlier path: present one, both below `bmatch`.
MOVED = {
    "anonymity._forms": "anonymity._hierarchies",
    "anonymity._forms.hierarchy": "anonymity._hierarchies.hierarchy",
    "anonymity._forms.rules": "anonymity._hierarchies.rules",
    "anonymity._identifiers": "anonymity._profiling",
    "anonymity._identifiers.profile": "anonymity._profiling.profile",
    "anonymity._table": "anonymity._data",
    "anonymity._table.errors": "anonymity._data.errors",
    "anonymity.errors": "anonymity._data.errors",
    "anonymity.hierarchy": "anonymity._hierarchies.hierarchy",
    "anonymity.release": "anonymity._anonymize",
    "anonymity.steward": "anonymity._policy",
    "anonymity.steward._audit": "anonymity._verify_file",
    "anonymity.steward._forms": "anonymity._policy.forms",
    "anonymity.steward._inspection": "anonymity._profiling.inspection",
    "anonymity.steward._pipeline": "anonymity._anonymize_file",
    "anonymity.steward._policy": "anonymity._policy.policy",
    "anonymity.verification": "anonymity._verify",
    "anonymity.verification.verdict": "anonymity._verify.verdict",
    "balancer.assignment": "balancer._assignment",
    "balancer.baselines": "balancer._baselines",
    "balancer.collective": "balancer._collective",
    "balancer.fock.builder": "balancer.fock._builder",
    "balancer.fock.scf": "balancer.fock._scf",
    "balancer.fock.tasks": "balancer.fock._tasks",
    "balancer.library": "balancer._library",
    "balancer.solve": "balancer._solve",
    "balancer.splitting": "balancer._splitting",
    "core.cover": "core._cover",
    "core.cover.solve": "core._cover.solve",
    "core.graph": "core._graph",
    "core.graph_files": "io._graphs",
    "core.graph_files.read": "io._graphs.read",
    "core.io": "io",
    "core.io.dialect": "io._dialect",
    "core.io.numbers": "io._numbers",
    "core.io.tables": "io._tables",
    "core.matching": "core._matching",
    "core.matching.solve": "core._matching.solve",
    "core.matching.submodular": "core._matching.submodular",
    "core.matching.submodular.callback": "core._matching.submodular.callback",
    "core.matching.submodular.solve": "core._matching.submodular.solve",
    "core.matching.tradeoff": "core._matching.tradeoff",
    "core.selection": "core._selection",
    "core.selection.constraints": "core._selection.constraints",
    "core.selection.exemplars": "core._selection.exemplars",
    "core.selection.function": "core._selection.function",
    "core.selection.objectives": "core",
    "core.selection.randomness": "core._selection.randomness",
    "core.selection.result": "core._selection.result",
    "core.selection.rows": "core._selection.rows",
    "core.selection.solve": "core._selection.solve",
    "core.selection.transactions": "io._transactions",
    "core.subgraph": "core._subgraph",
    "graphlearn.affinity": "graphlearn._graphs.affinity",
    "graphlearn.builders": "graphlearn._graphs.builders",
    "graphlearn.classifier": "graphlearn._classifier",
    "graphlearn.rows": "graphlearn._neighbours.rows",
    "graphlearn.search": "graphlearn._neighbours.search",
    "graphlearn.sources": "graphlearn._propagation.sources",
    "graphlearn.subset_selector": "graphlearn._subset_selector",
}


class EarlierPaths:
    """An import finder and loader that answers for the paths in `MOVED`, and for nothing else."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        top, _, below = name.partition(".")
        if top != __package__ or below not in MOVED:
            return None
        # As a package without files, it leaves the paths below it to this finder too.
        return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        present = import_module(f".{MOVED[module.__name__.partition('.')[2]]}", __package__)
        vars(module).update((k, v) for k, v in vars(present).items() if not k.startswith("__"))
