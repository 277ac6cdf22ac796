from .._arrays import Ints
from .search import Search

def run_lazy_greedy(search: Search, k: int, per_cost: bool) -> Ints: ...
