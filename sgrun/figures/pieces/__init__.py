"""What figures are made of: the style, panels, axes, and the view of an experiment."""
