"""Logistic regression of the true prevalence, with the test between it and the results."""
