"""How far the conclusion depends on what the data cannot show."""
