"""Keep the answers to small problems, which recur: a firm tries hundreds of bids that leave the same tie."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache, partial, wraps
from typing import Any, TypeVar, cast

from incdec.cases.arrays import Floats

MOST_KEPT = 512  # answers of each method
MOST_NUMBERS = 500  # in a problem. Larger ones seldom recur, and would take up memory.

Method = TypeVar("Method", bound=Callable[..., Any])


@dataclass(frozen=True)
class _Question:
    """Two are equal if their numbers are, bit for bit and in the same layout. Then so is the answer."""

    numbers: tuple[object, ...]
    solve: Callable[[], Any] = field(compare=False)


def remembered(method: Method) -> Method:
    """For a method whose answer depends only on its object's `arrays` and on arrays that it is given by position.

    Nobody may change these afterwards, or the answer.
    """

    @lru_cache(MOST_KEPT)
    def answer(question: _Question) -> Any:
        return question.solve()

    @wraps(method)
    def ask(problem: Any, *arguments: Floats) -> Any:
        arrays = (*problem.arrays, *arguments)
        solve = partial(method, problem, *arguments)
        if sum(array.size for array in arrays) > MOST_NUMBERS:
            return solve()
        numbers = tuple((array.shape, array.strides, array.tobytes()) for array in arrays)
        return answer(_Question(numbers, solve))

    return cast(Method, ask)
