"""What all other folders share: input checks, assumptions, the error budget and flags."""
