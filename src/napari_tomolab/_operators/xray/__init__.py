"""The X-ray projectors: a fast one for upright scanners, and one for any flat detector."""
