# A starter mask for: * C:\work\pi.asc
# Its limits lie just outside the response of the design as given. Change them to what you need.

# The source's termination, then the load's.
ports: [RS, RL]

requirements:
  - {name: passband, measure: db(s21), band: [1MHz, 12MHz], min: -2}
  - {name: return loss, measure: db(s11), band: [1MHz, 12MHz], max: -4.5}
  - {name: upper stopband, measure: db(s21), band: [27MHz, 100MHz], max: -19}
  # Others: at: [f1, f2] for band; max: [-20, -60] to slope; ripple; target and within; weight.
  # - {measure: delay(s21), band: [1MHz, 12MHz], ripple: 1us}

# What may move. A series alone allows a decade either way. Later entries override earlier ones.
parts:
  C*: {series: E24}  # C1, C2
  L*: {series: E12}  # L1
  # The netlist's own tolerances count, unless one is given here.
  # C1: {range: [150p, 600p], esr: 0.1}
  # c: {range: [150p, 600p]}  # a .param moves all that uses it
