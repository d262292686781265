# The filter in front of a converter that samples at 96 kHz. It has no netlist: synthesize designs one.
opamp: {gbw: 10MHz, gain: 1e5, en: 5nV/rtHz}
requirements:
  - {name: audio, measure: db(v(out)), band: [20Hz, 20kHz], min: 5.5, max: 6.5}
  - {name: aliases, measure: db(v(out)), band: [76kHz, 1MHz], max: -54}
parts:
  R*: {series: E96, tolerance: 1%}
  C*: {series: E12, tolerance: 2%}
