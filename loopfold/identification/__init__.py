"""From a record to the linear behaviour that explains it. Internal."""
