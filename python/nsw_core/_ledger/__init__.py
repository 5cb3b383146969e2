"""A durable record of irrevocable decisions."""
