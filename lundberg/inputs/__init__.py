"""What users pass in: exact numbers and arrays, the rules that they obey, and the limits on their size."""
