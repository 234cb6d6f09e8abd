"""The X-ray projector's loops.

The model is distance-driven. A pixel's beam steps through the grid's rows or its columns, whichever
it meets more squarely; these are its *lines*. On each line it takes the mean of the voxels between
its two edges, times the length of a step. Beams and voxels both tile a line, so there is no moire.

A *sheaf* is a run of one view's pixels that step through the same lines. The volume is worked on in
*bands* of a few lines, copied so that the vectorised axis comes last: the line itself in `slices`,
z in `stacks` and `cones`. The *rays* are the projections in the same layout.
"""
