requirements:
  - {name: corner, measure: db(v(out)), at: [1kHz], target: -3.2, within: 0.03}
parts:
  C1: {series: E6, pairs: true}
