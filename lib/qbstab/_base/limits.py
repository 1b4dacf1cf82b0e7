"""The sizes that qbstab accepts. docs/interface.md says what happens at each."""

SOS_STATES = 40
CUBIC_STATES = 40
BLOCK_ENTRIES = CUBIC_STATES**4  # n m^k n^d, for the terms of degree k in u and d in x; H is exempt
MODEL_ENTRIES = 10 * BLOCK_ENTRIES  # of all blocks, with those that a shift of the input adds
MODEL_BLOCKS = 2000
MODEL_DEGREE = 16  # d + k
FAMILY_PARAMETERS = 6
STARTS = 1000
CELLS = 2000  # of one question, over all its models and starts
OUTPUTS = 1000
MAP_STATES = 100
SEARCH_STATES = 150
DENSE_STATES = 250
SPARSE_STATES = 1000
SPARSE_TERMS_PER_STATE = 500
DEGREE = 7  # in time, of a tube's curve and input; no stored polynomial may have a higher one
TUBE_STATES = 100
TUBE_PIECE_WORK = 1_500_000  # numbers in one piece's proof: n³ for H, n⁴ for G
TUBE_WORK = 2_500_000_000  # those numbers, over all pieces
TUBE_PIECES = 100_000
TUBE_ENTRIES = 20_000_000  # pieces times n²


def most_pieces(n: int) -> int:
    """Of one tube with n states."""
    return min(TUBE_PIECES, TUBE_ENTRIES // max(n, 1) ** 2)
