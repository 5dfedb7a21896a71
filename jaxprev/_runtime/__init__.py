"""Sizes, batches, compilation and devices. No statistics."""
