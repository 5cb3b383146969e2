"""Types, names, checks and text. Nothing here knows of allocation."""
