"""Which variables share a moment matrix, at what order, and where each constraint is localized.

This follows the thesis's scheme of one order for each constraint. Variables are joined when they
share a monomial. A constraint whose localizing matrix is more than its own expectation joins all
its variables (the supergraph), and raises the order of the smallest clique that covers them.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from polyopt.algebra.constraint import Inequality
from polyopt.algebra.monomial import Letter, Monomial, half_degree, variables_of
from polyopt.model.data import ProblemData
from polyopt.relaxation.chordal import breadth_first, maximal_cliques, merge_cliques
from polyopt.relaxation.forms import Form, forms_of, order_of
from polyopt.relaxation.options import Clique, Options

Variables = tuple[Letter, ...]


@dataclass(frozen=True, eq=False)
class Placement:
    """A form of a constraint, localized by the monomials in `variables` up to `degree`."""

    constraint: int
    form: Form
    variables: Variables
    degree: int


@dataclass(frozen=True, eq=False)
class Plan:
    """The `tree` has the running intersection property; `cliques` adds the raised ones to it."""

    tree: tuple[Clique, ...]
    cliques: tuple[Clique, ...]
    placements: tuple[Placement, ...]

    @property
    def order(self) -> int:
        return max((clique.order for clique in self.cliques), default=1)


class CliqueIndex:
    """Finds the cliques that hold given variables, smallest first."""

    def __init__(self, cliques: Iterable[Variables]) -> None:
        self._holding: dict[Letter, list[tuple[int, frozenset[Letter]]]] = defaultdict(list)
        for number, clique in sorted(enumerate(cliques), key=lambda pair: len(pair[1])):
            members = frozenset(clique)
            for x in clique:
                self._holding[x].append((number, members))

    def covering(self, variables: Variables) -> list[int]:
        candidates = self._holding.get(variables[0], ()) if variables else ()
        return [number for number, members in candidates if members.issuperset(variables)]


def plan_cliques(data: ProblemData, options: Options) -> Plan:
    conjugates, lift = options.conjugates, options.lift
    lifted = tuple(x for x in data.variables if lift or x.is_lifted)
    unlifted = set(data.variables).difference(lifted)

    # Each set of variables that some clique must hold, with the order that it must have.
    needs: dict[Variables, int] = {}
    monomials: dict[Monomial, None] = dict.fromkeys(data.objective.terms)
    requests = []
    for position, constraint in enumerate(data.constraints):
        if constraint.is_redundant:
            continue
        order = options.orders.get(position, options.order)
        for form in forms_of(constraint, order, conjugates, lift):
            localized = order > form.order > 0 and unlifted.isdisjoint(constraint.letters)
            requests.append((position, form, order - form.order if localized else 0))
            if localized:
                needs[constraint.letters] = max(needs.get(constraint.letters, 0), order)
            else:
                for entry in itertools.chain(*form.matrix):
                    monomials.update(entry.terms)
    for monomial in monomials:
        if monomial and monomial[0] not in unlifted:
            variables = tuple(dict.fromkeys([letter.variable for letter in monomial]))
            order = (len(monomial) + 1) // 2 if conjugates else half_degree(monomial)
            needs[variables] = max(needs.get(variables, 0), order)

    groups = [*needs, *(clique.variables for clique in options.raised)]
    members = _members(lifted, groups if options.cone else _with_twins(groups, data), options)
    index = CliqueIndex(members)
    orders = [options.order] * len(members)
    for variables, order in needs.items():
        if order > options.order:
            smallest = index.covering(variables)[0]
            orders[smallest] = max(orders[smallest], order)
    tree = tuple(map(Clique, members, orders))
    cliques = tree + options.raised

    placements = [
        Placement(
            position,
            form,
            members[index.covering(data.constraints[position].letters)[0]] if degree else (),
            degree,
        )
        for position, form, degree in requests
    ]
    placements += _free_placements(data, cliques, unlifted, options)
    return Plan(tree, cliques, _without_repeats(placements))


def _with_twins(groups: list[Variables], data: ProblemData) -> list[Variables]:
    """Keep Re z and Im z together, as the thesis does: a clique with one alone hides z's phase."""
    twins = {x: alias.letters for alias in data.aliases.values() for x in alias.letters}
    if not twins:
        return groups
    return list(
        dict.fromkeys(variables_of([twins.get(x, (x,)) for x in group]) for group in groups)
    )


def _members(lifted: Variables, groups: list[Variables], options: Options) -> list[Variables]:
    if options.cone:
        pairs = breadth_first([group for group in groups if len(group) == 2])
        paired = {x for pair in pairs for x in pair}
        return pairs + [(x,) for x in lifted if x not in paired]
    if not options.sparse:
        return [lifted]
    cliques = maximal_cliques(lifted, groups)
    # At order 1 every chordal extension gives the same bound, so take the quickest.
    first_order = options.order == 1 and not options.orders and not options.enclose
    return merge_cliques(cliques) if first_order else cliques


def _free_placements(
    data: ProblemData, cliques: tuple[Clique, ...], unlifted: set[Letter], options: Options
) -> list[Placement]:
    """Localize constraints in the higher-order cliques that happen to hold them."""
    higher = [clique for clique in cliques if clique.order > 1]
    if not higher:
        return []
    index = CliqueIndex(clique.variables for clique in higher)
    everywhere = CliqueIndex(clique.variables for clique in cliques if options.cuts)
    placements = []
    for position, constraint in enumerate(data.constraints):
        if not (options.saturate or constraint.is_redundant):
            continue
        variables = tuple(x for x in constraint.letters if x not in unlifted)
        is_cut = options.cuts and constraint.is_redundant and isinstance(constraint, Inequality)
        if is_cut and order_of(constraint.parts, options.conjugates) == 1:
            if everywhere.covering(variables):
                placements.append(Placement(position, Form((constraint.parts,), 1), (), 0))
            continue
        for clique in map(higher.__getitem__, index.covering(variables)):
            if order_of(constraint.parts, options.conjugates) <= clique.order:
                for form in forms_of(constraint, clique.order, options.conjugates, options.lift):
                    degree = clique.order - form.order if variables == constraint.letters else 0
                    placements.append(Placement(position, form, clique.variables, degree))
    return placements


def _without_repeats(placements: list[Placement]) -> tuple[Placement, ...]:
    """Drop each placement whose block is a corner of another's."""
    kept: dict[tuple[int, bool], list[Placement]] = defaultdict(list)
    for new in sorted(placements, key=lambda p: (p.constraint, -p.degree, -len(p.variables))):
        others = kept[new.constraint, new.form.squared]
        if not any(not new.degree or set(new.variables) <= set(old.variables) for old in others):
            others.append(new)
    return tuple(itertools.chain(*kept.values()))
