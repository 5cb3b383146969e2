"""Playing rounds without looking ahead."""
