"""Installed as `pipelines.workspace`, the name that users' `workspace.yaml` files hold."""

from bidtobill.pipelines.workspace import defs

__all__ = ["defs"]
