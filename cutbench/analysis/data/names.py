"""What the solver's names mean. The report may not import the solver, so a test keeps these tables in step."""

METHODS = {
    "1.1": "supporting-cuts",
    "1.2": "subgradient-cuts",
    "1.3": "projection",
    "1.4": "parallel-cuts",
    "2.1": "minimax",
    "2.2": "epigraph-supports",
    "2.3": "level",
    "2.4": "epsilon-solution",
    "3.1": "double-supports",
    "3.2": "two-stage",
    "3.3": "double-subgradients",
    "constrained-level": "constrained-level",
    "proximal-bundle": "proximal-bundle",
    "in-out": "in-out",
    "on-demand-level": "on-demand-level",
    "variable-metric": "variable-metric",
    "slsqp": "slsqp",
    "l-bfgs-b": "l-bfgs-b",
    "ellalgo": "ellalgo",
}

METHOD_MEANINGS = {
    "1.1": "cuts where the feasible region's boundary lies between an interior point and the master's solution",
    "1.2": "linearises the constraints at the master's solution (Kelley's method)",
    "1.3": "finds the region's nearest point, with the cuts of 1.1",
    "1.4": "tries a cut for each violated constraint, and keeps the best",
    "2.1": "linearises the objective at the master's solution (Kelley's method)",
    "2.2": "cuts at a boundary point of the objective's epigraph",
    "2.3": "linearises the objective at a projection on a level set",
    "2.4": "is 2.2 on an objective raised by the tolerance, so that it ends in finitely many steps",
    "3.1": "makes the cuts of 1.1 and 2.2",
    "3.2": "is 3.1, but cuts the region only at updates",
    "3.3": "makes the cuts of 1.2 and 2.1",
    "constrained-level": "is a level method that takes nonlinear constraints",
    "proximal-bundle": "penalises the distance from a centre, which moves after enough decrease",
    "in-out": "cuts between the master's solution and the best point",
    "on-demand-level": "is a level method that solves only some scenarios at most points",
    "variable-metric": "is a proximal bundle method that learns its metric",
    "slsqp": "is SciPy's sequential quadratic programming, meant for smooth problems",
    "l-bfgs-b": "is SciPy's limited-memory quasi-Newton method, meant for smooth problems",
    "ellalgo": "is the ellipsoid method of the package of that name",
}

NONE = "none"  # the rule, schedule and master of an outside solver
KEEP_ALL = "keep-all"
ALWAYS = "always"
# {} stands for what follows the colon in a name.
RULES = {
    KEEP_ALL: "keeps every cut",
    "active": "keeps the cuts that are tight at the master's solution",
    "recent": "keeps the cuts of the last n + 1 iterations, for n variables",
    "reset": "keeps none",
    "pool": "keeps the tight cuts, and lets dropped ones return when they are violated",
    "age": "drops the cuts that have been slack for {} solves",
    "recall": "lets cuts wait outside after {} slack solves, and return when they are violated",
    "cap": "keeps the {} tightest cuts",
    "aggregate": "merges the cuts into one, but for the {} with the largest multipliers",
    "level-one": "keeps the cuts that are highest at some trial point",
    "near-parallel": "drops the slack cuts that are nearly parallel to a tighter one",
    "rollback": "keeps the cuts that are more than {} iterations old",
}
SCHEDULES = {
    "never": "makes no update",
    "divide": "divides the threshold by {} at each update",
    "adaptive": "sets the threshold to the error at update k over rᵏ, with r = {}",
    "power": "sets the threshold of update k to 1 / kᵖ, with p = {}",
    ALWAYS: "makes every iteration an update, and has no guarantee of convergence",
}
MASTERS = {
    "dense": "is cutbench's own solver. It looks at recently violated cuts first, so idle cuts cost it little",
    "highs": "is the HiGHS simplex, warm-started: it shows what cuts cost in a general LP solver",
    "daqp": "is the DAQP active-set solver, for a quadratic objective",
}


def meaning(known: dict[str, str], *alike: str) -> str:
    """Of names of one kind, such as age:5 and age:20. Empty for a user's own."""
    return known.get(kind(alike[0]), "").format(" or ".join(name.partition(":")[2] or "0" for name in alike))


def method_title(key: str, origin: bool = True) -> str:
    name = METHODS.get(key)
    if name == key:
        return f"{key} (not the book's)" if origin else key
    return f"{key} {name}" if name else key


def schedule_title(name: str) -> str:
    return "always (no guarantee)" if name == ALWAYS else name


def kind(name: str) -> str:
    """A rule or schedule without its argument or parameters."""
    return name.partition(":")[0].partition("(")[0]


def order(name: str, known: dict[str, str]) -> tuple[int, str, float, str]:
    """A sort key: built-in kinds as in their table, each by its argument, and then users' own."""
    head, _, argument = name.partition(":")
    number = float(argument) if argument.isascii() and argument.replace(".", "", 1).isdigit() else float("inf")
    return list(known).index(head) if head in known else len(known), head, number, name
