"""Finding a model's family in a database, and saying how sure that is."""
