"""What users hold, checked, in the form that the Rust core reads."""
