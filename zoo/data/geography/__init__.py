"""Maps and neighbours, matched to the table's areas."""
