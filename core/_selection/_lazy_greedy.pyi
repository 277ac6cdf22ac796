from .._arrays import Ints
from .search import SubsetSearch

def run_lazy_greedy(search: SubsetSearch, k: int, per_cost: bool) -> Ints: ...
