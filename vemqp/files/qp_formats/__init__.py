"""The formats and layouts in which QPs are stored."""
