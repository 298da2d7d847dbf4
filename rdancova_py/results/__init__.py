"""What every result offers, whichever analysis made it."""
