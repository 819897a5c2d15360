"""Linear systems on plain arrays, each idea once. Internal."""
