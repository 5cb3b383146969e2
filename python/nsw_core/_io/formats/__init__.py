"""From bytes to a grid or an instance, and back."""
