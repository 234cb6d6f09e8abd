"""What every panel shares: layer choice, worker, progress, preview and messages."""

from .docks import open_panel
from .job import Job, Work
from .method import MethodPanel, ReconstructionPanel
from .panel import Panel

__all__ = ["Job", "MethodPanel", "Panel", "ReconstructionPanel", "Work", "open_panel"]
