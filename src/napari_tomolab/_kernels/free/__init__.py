"""The loops of the projector that takes a flat detector anywhere.

The model is distance-driven, as in `xray`. A *tile* is a patch of one view's detector whose beams
step through the same *planes* of voxels, across axis j. On a plane, each beam takes the mean of the
voxels under it. That is done in two passes, each along the vectors' own direction:

    plane [i][k]       strips [i][v]        turned [v][i]       rays [v][u]
    +--+--+--+         +--+--+--+           +--+--+--+          +--+--+--+
    |  |  |  |  means  |  |  |  |   turn    |  |  |  |  means   |  |  |  |
    +--+--+--+  ---->  +--+--+--+   ---->   +--+--+--+  ---->   +--+--+--+
       k -->              v -->                i -->               u -->

u and v are the tile's columns and rows, in whichever order and sense puts u nearest to i. Each pass
tiles its lines without gap or overlap, so a rolled detector has no moire.
"""
