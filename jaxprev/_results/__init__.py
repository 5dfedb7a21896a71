"""The result, as text, records and plots."""
