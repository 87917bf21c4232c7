"""Write chains.data for in.melt: bead-spring chains that wind through a cubic lattice."""

from __future__ import annotations

from pathlib import Path

SIDE, BEADS_A_CHAIN, SPACING = 7, 21, 1.05
CHAINS = SIDE**3 // BEADS_A_CHAIN

atoms: list[str] = []
bonds: list[str] = []
for index in range(CHAINS * BEADS_A_CHAIN):
    row, x = divmod(index, SIDE)
    z, y = divmod(row, SIDE)
    # Every other row and layer is walked backward, so that consecutive beads are neighbours.
    site = (SIDE - 1 - x if row % 2 else x, SIDE - 1 - y if z % 2 else y, z)
    chain, bead = divmod(index, BEADS_A_CHAIN)
    is_end = bead in (0, BEADS_A_CHAIN - 1)
    bead_type = 3 if is_end else 1 if bead <= BEADS_A_CHAIN // 2 else 2
    position = " ".join(f"{(count + 0.5) * SPACING:g}" for count in site)
    atoms.append(f"{index + 1} {chain + 1} {bead_type} {position}")
    if bead:
        bonds.append(f"{len(bonds) + 1} 1 {index} {index + 1}")

lines = [
    "Diblock chains with marked ends",
    "",
    *(f"{len(atoms)} atoms", f"{len(bonds)} bonds", "3 atom types", "1 bond types", ""),
    *(f"0 {SIDE * SPACING:g} {axis}lo {axis}hi" for axis in "xyz"),
    "0 0 0 xy xz yz",
    *("", "Atoms # bond", "", *atoms),
    *("", "Bonds", "", *bonds, ""),
]
Path("chains.data").write_text("\n".join(lines))
