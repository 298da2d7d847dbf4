"""Random draws, on NumPy's stream or on R's, behind one interface."""
