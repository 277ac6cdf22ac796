"""The tasks of a Fock build and their costs, and a PySCF calculation that is balanced by them."""

from ._builder import JKBuilder
from ._scf import parallel_scf
from ._tasks import FockTasks, task_costs

__all__ = ["FockTasks", "JKBuilder", "parallel_scf", "task_costs"]
