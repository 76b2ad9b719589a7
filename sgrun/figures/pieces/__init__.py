"""What figures are made of: the style, panels, axes, and the runs to draw."""
