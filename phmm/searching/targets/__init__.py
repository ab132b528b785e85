"""Targets are what a search reads: whole records, or the strands or translations of DNA. base.py has the interface."""
