"""The same diagrams in other simulators. Each `in_` module has `prepare(case, samples)`.

That builds the model and returns the function to be timed, which gives a row of outputs for each sample.
"""
