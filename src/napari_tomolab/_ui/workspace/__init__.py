"""Saving and opening all that a viewer holds. Only `asking` and `panel` need Qt."""

from typing import TYPE_CHECKING

import lazy_loader

if TYPE_CHECKING:
    from .asking import guard_closing as guard_closing
    from .asking import may_drop_work as may_drop_work

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"asking": ["guard_closing", "may_drop_work"]}
)
