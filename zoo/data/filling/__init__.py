"""What other tables, and the lack of a row, add to the counts."""
