"""The Side by side panel, whose pictures cover the canvas."""
