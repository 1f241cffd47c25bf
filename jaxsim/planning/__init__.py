"""Plans for real systems: a model joined to a method, and checked on fresh draws."""
