"""Products that a few rows link: price the rows, solve each product globally, and choose among the candidates.

In the order of the work:

- `separation` splits the Pyomo program into a small block per product, and the rows that link them.
- `tapes` lists a block's arithmetic once for all blocks of its shape, and `enclosures` bounds it on a box.
- `cells` covers each block's range with boxes, and splits those that may hold its optimum.
- `pricing` finds the prices of the linking rows. At any prices, the blocks' optima add up to a bound.
- `choosing` picks one candidate per block with an exact program, which closes the gap that prices leave.
- `unlinked`, `linked` and `shared` run those steps for blocks that share nothing, rows, or also a variable, until
  the `incumbent` plan and its bound meet. `strategy` is the way in.
"""
