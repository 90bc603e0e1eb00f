"""What a model's terms and the counts together give cause to doubt."""
