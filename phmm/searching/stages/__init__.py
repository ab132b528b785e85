"""The stages take a block of profiles and a block of targets from the first filter to hits. pipeline.py runs them."""
