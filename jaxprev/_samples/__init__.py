"""The forms in which a survey or a validation panel is given, each reduced to a `Rate`."""
