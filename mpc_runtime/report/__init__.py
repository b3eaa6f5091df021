"""Pictures of closed loops: one HTML page, or a matplotlib figure. Both draw the same thinned traces."""
