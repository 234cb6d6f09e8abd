"""The Phantom panel: a catalogue, and a table of shapes."""
