"""Interpreting cells and the values in options. No other part of the package does so."""
