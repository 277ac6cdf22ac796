"""Maximum-weight b-matchings."""
