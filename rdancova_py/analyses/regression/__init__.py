"""R's `lm` and `glm`."""
