"""What all the rest share: input checks, options, the error budget and the flags."""
