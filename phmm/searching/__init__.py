"""This package finds models' families in a database. engine.py is the place to start reading."""
