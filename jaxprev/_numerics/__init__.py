"""Numerical building blocks. They know nothing of prevalence."""
