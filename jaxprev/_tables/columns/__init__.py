"""What cells mean. No other part of the package interprets a cell, or a value in a flag."""
