"""What every layer shares: errors, checked records, precision and results."""
