"""The rays and voxels that a method works on, which may be more than were asked for."""
