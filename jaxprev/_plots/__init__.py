"""Plots of many results. Matplotlib is loaded on first use."""
