"""An old name. Import from `nonlinear`."""

from .nonlinear import NonlinearTerms as QuarticForm

__all__ = ["QuarticForm"]
