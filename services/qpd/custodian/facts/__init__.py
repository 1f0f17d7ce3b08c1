"""The catalogue's facts: coarse figures about the hidden rows, from which tests are priced."""
