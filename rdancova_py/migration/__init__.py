"""From a user's R script or fitted model to the same models here."""
