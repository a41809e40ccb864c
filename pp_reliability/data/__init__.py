"""The reliability columns of a net: their definition, typical values and checks."""
