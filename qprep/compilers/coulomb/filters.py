"""The tests that turn away a minus zero, and a ν that belongs to a smaller box.

`mu` is unary: bit j is set where the magnitudes may use their bit j.
"""

from collections.abc import Sequence

from qprep.compilers.coulomb.squares import Numbers
from qprep.compilers.coulomb.tape import ONE, ZERO, Parity, Tape


def pair_products(tape: Tape, bits: Sequence[Parity]) -> list[Parity]:
    """Bit 2k AND bit 2k + 1, for each k. Both tests and the squares can use them."""
    return [tape.both(low, high) for low, high in zip(bits[::2], bits[1::2], strict=False)]


def no_minus_zero(
    tape: Tape, signs: Sequence[Parity], magnitudes: Numbers, products: Numbers
) -> Parity:
    """Whether no component is negative and zero. 3n + 2 Toffolis, with its `pair_products`.

    Su et al., Section II.C.
    """
    passes = []
    for sign, bits, known in zip(signs, magnitudes, products, strict=True):
        zeros = [bits[2 * k] ^ bits[2 * k + 1] ^ product ^ ONE for k, product in enumerate(known)]
        zeros += [bit ^ ONE for bit in bits[2 * len(known) :]]
        passes.append(tape.all_of([sign, *zeros]) ^ ONE)
    return tape.all_of(passes)


def in_box_by_levels(tape: Tape, mu: Sequence[Parity], magnitudes: Numbers) -> Parity:
    """Whether some magnitude has the top bit that `mu` allows, if any. 3n Toffolis.

    Su et al., Section II.C.
    """
    passes = ONE
    for place, is_top in enumerate(_one_hot(mu)):
        passes ^= tape.all_of([is_top, *(bits[place] ^ ONE for bits in magnitudes)])
    return passes


def in_box_by_selection(
    tape: Tape, mu: Sequence[Parity], magnitudes: Numbers, products: Numbers
) -> Parity:
    """The same test, which also fails where `mu` allows no bit. 3⌊n/2⌋ + 2 Toffolis.

    Each top bit is an inner product with the one-hot form e of `mu`. By Winograd's identity,
    e₀x₀ + e₁x₁ = (e₀ + x₁)(e₁ + x₀) + x₀x₁, and x₀x₁ is among the `pair_products`.
    """
    hot, last = _one_hot(mu), len(mu) - 1
    if not last:
        return tape.both(mu[0], tape.all_of(bits[0] ^ ONE for bits in magnitudes) ^ ONE)
    top_is_zero = []
    for bits, known in zip(magnitudes, products, strict=True):
        top = bits[last]  # it is masked already
        for low in range(0, last, 2):
            if low + 1 == last:
                top ^= tape.both(hot[low], bits[low])
            else:
                top ^= tape.both(hot[low] ^ bits[low + 1], hot[low + 1] ^ bits[low])
                top ^= known[low // 2]
        top_is_zero.append(top ^ ONE)
    return tape.all_of(top_is_zero) ^ ONE


def _one_hot(mu: Sequence[Parity]) -> list[Parity]:
    return [bit ^ above for bit, above in zip(mu, [*mu[1:], ZERO], strict=True)]
