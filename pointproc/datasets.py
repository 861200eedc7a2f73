"""Data that come with the package."""

from pointproc.io.bundled import swedish_pines

__all__ = ["swedish_pines"]
