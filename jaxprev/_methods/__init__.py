"""The ways of making an interval, each written for one study."""
