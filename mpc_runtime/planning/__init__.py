"""Open-loop planning: one entry point, `plan`, and one file or folder for each method."""
