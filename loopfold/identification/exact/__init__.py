"""The behaviour of a record that a linear system reproduces to its last digits."""
