"""From a file or a data frame to one result for each row or group."""
