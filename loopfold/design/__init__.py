"""From a log to an Internal Behavior Controller. Internal."""
