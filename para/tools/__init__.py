"""`check` and `distances`, which use the engine but are not queries."""
