requirements:
  - {name: corner, measure: db(v(out)), at: [1kHz], min: -3.2, max: -2.5}
parts:
  C1: {series: E12, tolerance: 10%}
