- exhibit: table_[12]$
  variant: printed
  reason: >
    Appendix J's design does not give this number, and an independent brute-force solution agrees with ours. The
    published pass-through and price changes imply higher prices than the design yields. What the author ran is unknown.
- exhibit: table_[12]$
  variant: reconstructed
  reason: >
    The one fitted intercept does not close this gap, and an independent brute-force solution agrees with ours. The
    remaining cause is unknown.
