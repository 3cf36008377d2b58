# docs/adding_a_paper.md explains the keys. An entry with `evidence` applies only to the numbers that it bears out.
- exhibit: table_(1|g1|g3|g4)
  row: Specification III
  column: ^f$
  evidence: why_density
  cells: Unweighted
  reason: >
    The published column holds another measure than the stated one, by which no normal density comes as near to this
    mixture as the published parametric row. An unweighted mean gives numbers of the published size.
- exhibit: table_(1|g1|g3|g4)
  column: ^f$
  reason: >
    The published column holds another measure than the stated one (see why_density), and none that we tried gives these
    cells.
- exhibit: table_(1|g1)
  row: "Specification II?: .*true scale"
  evidence: why_errors
  cells: left at its start
  reason: >
    With the true scale, the search starts at the true density. One that stops near its start has errors as small as the
    published ones, while ours, run to its minimum, has nearly those of the estimated scale.
- exhibit: table_(1|g1|g3|g4)
  evidence: why_errors
  cells: kernel
  reason: >
    The paper gives neither its intercepts nor the list of its instruments, and writes the sieve's kernel in two ways.
    Other readings move this error that far, though no one reading gives the whole table.
- &two_variants
  exhibit: table_1
  evidence: table_1
  reason: >
    The paper gives neither its intercepts nor the list of its instruments, and this table's other variants move the
    number that far.
- {<<: *two_variants, exhibit: table_g1, evidence: table_g1}
- {<<: *two_variants, exhibit: table_g3, evidence: table_g3}
- {<<: *two_variants, exhibit: table_g4, evidence: table_g4}
- exhibit: table_(1|g1|g3|g4)
  reason: No reading that we tried moves this error far enough. On the same samples, our parametric estimates are PyBLP's.
- exhibit: table_(2|g5)
  row: ^Coverage
  evidence: why_coverage
  cells: one sample
  reason: >
    One sample that is bootstrapped 500 times gives rates like the published ones, and the text allows that reading. We
    draw 500 samples.
- exhibit: table_2
  evidence: why_coverage
  cells: New samples
  reason: Coverage turns on the bias, and that on intercepts and instruments that the paper does not give.
- {<<: *two_variants, exhibit: table_2, evidence: table_2}
- {<<: *two_variants, exhibit: table_g2, evidence: table_g2}
- {<<: *two_variants, exhibit: table_g5, evidence: table_g5}
- row: ^Coverage
  reason: >
    If the published rates come from one sample, they turn on where that sample's estimate fell, which we cannot know.
    Our typical sample does not give this one.
- &new_consumers
  row: ^Length
  variant: printed
  evidence: why_lengths
  cells: printed design
  reason: >
    The published intervals hold noise that more markets do not reduce. The paper does not say how it integrates over
    tastes, and newly simulated consumers in each draw lengthen ours this far or further. Their number is fitted.
- {<<: *new_consumers, variant: reconstructed, cells: reconstructed design}
- row: ^Length
  reason: >
    The published intervals are longer than ours, and simulated consumers do not close this gap (see why_lengths). Ours
    have the length that the spread of our estimates calls for (see why_coverage).
