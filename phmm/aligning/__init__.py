"""From raw sequences to an alignment."""
