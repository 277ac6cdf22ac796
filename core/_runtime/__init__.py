"""What every package shares: threads, MPI ranks, memory, progress and validation."""
