"""Column generation for the probabilistic model: how many rows each pattern gets, and whose."""
