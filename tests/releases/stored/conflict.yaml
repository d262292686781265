requirements:
  - {name: pass, measure: db(v(out)), at: [1kHz], min: -1}
  - {name: stop, measure: db(v(out)), at: [2kHz], max: -20}
parts:
  C1: {range: [100n, 200n]}
