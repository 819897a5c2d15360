"""Many runs of one diagram: the cases, the workers and the scores. Internal."""
