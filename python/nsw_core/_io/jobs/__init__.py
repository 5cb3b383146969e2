"""What is known of schedulers, and of the logs that they keep."""
