"""The caller's forms, checked and reduced to a study."""
