"""A study, its error budget, its options and its flags."""
