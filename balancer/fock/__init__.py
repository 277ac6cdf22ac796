"""The tasks of a Fock build and their costs, and a PySCF calculation that is balanced by them."""

from .builder import JKBuilder
from .scf import parallel_scf
from .tasks import FockTasks, task_costs

__all__ = ["FockTasks", "JKBuilder", "parallel_scf", "task_costs"]
