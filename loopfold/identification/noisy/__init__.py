"""From a noisy record to the nearest linear behaviour. The way in is `_estimate.estimate`."""
