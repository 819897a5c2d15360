"""The nearest linear behaviour to a noisy record. `_estimate.py` is the pipeline."""
