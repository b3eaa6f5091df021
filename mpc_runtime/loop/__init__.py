"""The controller's loop, its deadline monitor, and the record of a run."""
