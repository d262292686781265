# The low-pass of eleven-part-yield.net against a looser mask, which hardly any unit misses.
ports: [RS, RL]
requirements:
  - {name: passband, measure: db(s21), band: [0.02, 0.95], min: -0.5}
  - {name: stopband, measure: db(s21), at: [1.3], max: -50.7}
parts:
  L*: {tolerance: 1.5%}
  C*: {tolerance: 1.5%}
