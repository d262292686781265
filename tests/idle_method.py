"""A method for tests of what follows a search."""

from circuitopt.optimizers import Abilities, Minimum, Optimizer


class StaysPut(Optimizer):
    """A method that does not search, so that whatever is found is the work of later steps."""

    name = "stays-put"
    abilities = Abilities(lattices=True)

    def search(self, problem, random):
        start = problem.snap(problem.start)
        yield Minimum(start, float(problem.objective(start)))
