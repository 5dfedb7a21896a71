"""From a table to its results, a file for each step. `pipeline.py` shows them in order."""
