"""The Prepare panel."""
