"""The `loopfold` command. Internal."""
