"""The one route of a table: source, scan, partition, solve, draw, shuffle, sink.

Between two steps, rows are fixed-width records in numbered blocks, each of which one rank owns.
A block is a *chunk* of consecutive input rows, a *partition* of like rows that is solved alone, or
a *bucket* of rows with like hashes.
"""
