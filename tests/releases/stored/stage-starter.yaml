# A starter mask for: Common-emitter stage with a switched load
# Its limits lie just outside the response of the design as given. Change them to what you need.

# For S-parameters, such as db(s21), name the terminating resistors:
# ports: [RS, RL]

requirements:
  - {name: passband, measure: db(v(out)), band: [20Hz, 19kHz], min: 10.5}
  - {name: peak, measure: db(v(out)), band: [20Hz, 19kHz], max: 13.5}
  - {name: lower stopband, measure: db(v(out)), band: [100mHz, 1.8Hz], max: -7}
  - {name: upper stopband, measure: db(v(out)), band: [370kHz, 10GHz], max: -6.5}
  # Figures that suit this response, as they are now. To use one, remove its #.
  # - {name: cutoff low, measure: cutoff_low(v(out)), band: [100mHz, 10GHz], target: 10.2Hz, within: 5%}
  # - {name: cutoff high, measure: cutoff_high(v(out)), band: [100mHz, 10GHz], target: 37.3kHz, within: 5%}
  # Others: at: [f1, f2] for band; max: [-20, -60] to slope; ripple; target and within; weight.
  # - {measure: delay(v(out)), band: [20Hz, 19kHz], ripple: 1us}

# What may move. A series alone allows a decade either way. Later entries override earlier ones.
parts:
  C*: {series: E24, tolerance: 5%}  # CI, CO, CL
  R*: {series: E96, tolerance: 1%}  # RS, R1, R2, RC, RE, RL
  RS: {fixed: true}
  RL: {fixed: true}
  # VCC: {tolerance: 5%}  # a supply
  # Q1.bf: {tolerance: 30%}  # the spread of beta
  # CI: {range: [500n, 2µ], esr: 0.1}
  # rload: {range: [24k, 94k]}  # a .param moves all that uses it
