"""The search for a safe release: patterns, their prices, and an exact flow of people to rows."""
