"""The step program printed as C99."""
