"""From a table to its results. Each step has a module, and `pipeline.py` calls them in order."""
