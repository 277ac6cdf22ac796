"""The forms of a released cell. Each writes, reads and prices its own."""
