"""What all readers share: their report, the options, lazy arrays, text and units."""
