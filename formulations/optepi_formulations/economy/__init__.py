"""Models from primitives: the author says what people want and can afford, and optepi derives the rest.

    declare   declarations, primitives, views      what an author lists and writes, and the `me` and `now` they get
    derive    derivation, symbols, slopes          one period's conditions, from one call of each function
    read      disease, markets, epidemic           latent states, infections and R0, through prices and stocks
    repeat    path, stationary, formula, deferred  those conditions at each time, on variables or on numbers
    write     blocks, ending                       the blocks of a `Model`, so that all else treats it as one
    start     guess, sweeps                        the first guess
    judge     objections                           why a solution of the equations may mean nothing
    price     infections                           the count and the cost of infections

`optepi.outputs.equations` prints the same derivation.
"""

from .base import Economy
from .declarations import Choice, Price, State, Stock, by_group
from .views import Now, People, Person

__all__ = ["Choice", "Economy", "Now", "People", "Person", "Price", "State", "Stock", "by_group"]
