"""The panels that napari.yaml lists, known without importing them."""

from collections.abc import Callable
from typing import Any, NamedTuple

from npe2 import PluginManager

PLUGIN = "napari-tomolab"


class PanelEntry(NamedTuple):
    title: str
    #: The command's category: the stage of work under which Home lists the panel.
    stage: str
    tip: str
    load: Callable[[], Any]


def listed_panels() -> list[PanelEntry]:
    manager = PluginManager.instance()
    if PLUGIN not in manager:
        manager.discover()
    contributions = manager.get_manifest(PLUGIN).contributions
    commands = {command.id: command for command in contributions.commands or ()}
    return [
        PanelEntry(
            widget.display_name,
            commands[widget.command].category or "",
            commands[widget.command].title,
            widget.get_callable,
        )
        for widget in contributions.widgets or ()
    ]
