"""The solver's tuning constants, and a switch for each of its stages."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class VariationalConfig:
    """When `model="candidates"` tries the variational method."""

    enabled: bool = True
    # Its graph has a few edges for each unit of k, so these keep it linear in the rows.
    max_mean_k: int = 64
    always_below: int = 500_000  # a sum of k that is cheap whatever the mean


@dataclass(frozen=True)
class SolverConfig:
    """Tests and ablations pass one with `config_context`."""

    # The safe models hold against someone who knows the solver's whole answer. With one seed for
    # all runs, a table has one loss, so comparisons between models and forms hold without a seed.
    seed: int = 0
    variational: VariationalConfig = field(default_factory=VariationalConfig)
