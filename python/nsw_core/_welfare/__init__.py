"""What utilities are worth: the formulas, the certificate and what all results share."""
