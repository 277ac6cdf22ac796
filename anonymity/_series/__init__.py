"""A series of releases: a folder of batches of different people, to which each run may add one."""
