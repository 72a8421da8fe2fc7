"""The sum of the squares of three numbers of n bits."""

from collections.abc import Sequence
from itertools import combinations

from qprep.compilers.coulomb.adders import Term, sum_terms
from qprep.compilers.coulomb.tape import Parity, Tape

Numbers = Sequence[Sequence[Parity]]


def squares_by_and(
    tape: Tape, numbers: Numbers, pair_products: Numbers = ((), (), ())
) -> list[Parity]:
    """Long multiplication, with each product of two bits made once. About 3n² Toffolis.

    `pair_products` gives, where known, bit 2k AND bit 2k + 1 of each number.
    Su et al., Appendix G.
    """
    terms: list[Term] = []
    for bits, known in zip(numbers, pair_products, strict=True):
        alone = list(bits)
        for low, high in combinations(range(len(bits)), 2):
            if low % 2 == 0 and high == low + 1 and low // 2 < len(known):
                # This product shares a column with its high bit, and is also their carry.
                alone[high] ^= known[low // 2]
                terms.append((known[low // 2], 2 * high + 1, 1))
            else:
                terms.append((tape.both(bits[low], bits[high]), low + high + 1, 1))
        terms += [(bit, 2 * place, 1) for place, bit in enumerate(alone)]
    return sum_terms(tape, terms, _width(numbers))


def squares_by_xor(tape: Tape, numbers: Numbers) -> list[Parity]:
    """The same sum with no products of bits. About 1.5n² Toffolis, all for carries.

    Since 2ab = a + b − (a XOR b), x² = (2ⁿ − 1)·x − Σ 2^(i+j)·(xᵢ XOR xⱼ) over i < j. The three
    numbers are added first, so that the linear part is paid for once.
    """
    n = len(numbers[0])
    linear = [(bit, place, 1) for bits in numbers for place, bit in enumerate(bits)]
    terms: list[Term] = []
    for place, bit in enumerate(sum_terms(tape, linear, (3 * (2**n - 1)).bit_length())):
        terms += [(bit, place + n, 1), (bit, place, -1)]
    for bits in numbers:
        terms += [(bits[i] ^ bits[j], i + j, -1) for i, j in combinations(range(n), 2)]
    return sum_terms(tape, terms, _width(numbers))


def _width(numbers: Numbers) -> int:
    return int(3 * (2 ** len(numbers[0]) - 1) ** 2).bit_length()
