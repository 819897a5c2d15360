"""From the files that users bring to trajectories. Internal."""
