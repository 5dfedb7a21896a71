"""What can be asked of the rates."""
