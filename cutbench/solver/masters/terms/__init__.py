"""The master with a γ for each of several terms, or groups of terms, of a sum; and its solver in a learnt metric."""

from cutbench.solver.masters.terms.learnt import LearntSolver
from cutbench.solver.masters.terms.master import MultiCutMaster
from cutbench.solver.masters.terms.projector import TermsProjector
from cutbench.solver.masters.terms.step_bounds import StepBounds

__all__ = ["LearntSolver", "MultiCutMaster", "StepBounds", "TermsProjector"]
