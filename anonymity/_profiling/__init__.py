"""What columns hold: likely identifiers, proxy columns, and the inspection of a table."""
