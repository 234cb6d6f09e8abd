"""`check`, which tests a scan against the physics."""

from .._model.data import Projections
from .._model.messages import collecting
from .._model.operation import operation
from .._model.progress import Progress, ProgressArg
from .._model.scan import Scan
from .checks.examination import Examination
from .checks.findings import Findings
from .planning import Planner


@operation
def check(scan: Scan | Projections, *, progress: ProgressArg = None) -> Findings:
    """Find what would spoil the image, from a sample of rows and with no truth to compare.

    It uses what must hold for any object: air reads 0, opposite rays agree, each view has the same
    total, the centre of mass follows a sinusoid, and neighbouring views are alike.

    Parameters
    ----------
    scan : Scan or Projections
    progress : callable, optional
        Called with the share done; returning False cancels.

    Returns
    -------
    list
        The findings, serious ones first; empty for a sound scan. Each has a `cause`, a `size` and
        a `cure` in words, and prints as those. Its `kind` is one word, `serious` says whether it
        would spoil the image, and `options` are the arguments of `prepare` that cure it, if any do.
        The list's `untested` says what these data couldn't show.

    References
    ----------
    Ludwig, "The Radon transform on Euclidean space", Comm. Pure Appl. Math. 19 (1966).

    Examples
    --------
    >>> beam = tl.ParallelBeam(angles=tl.views(180, 180), columns=128, pixel=2)
    >>> p = tl.project(tl.phantoms.shepp_logan(), beam)
    >>> dim = tl.Projections(p.data + 0.5, beam)
    >>> [finding.kind for finding in tl.check(dim)]
    ['air']
    >>> tl.check(tl.prepare(dim, **tl.check(dim)[0].options))
    No fault was found.
    """
    # What planning doubts comes up among the findings, with its size.
    with collecting():
        job = Planner(scan).plan(None)
    return Examination(job.sampled, job.plan, Progress(progress), "open").findings
