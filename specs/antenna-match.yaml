ports: [{nodes: [in, 0], z0: 50}, {nodes: [ant, 0], z0: antenna.s1p}]
requirements:
  - {name: match, measure: vswr(s11), band: [902MHz, 928MHz], max: 1.5}
  - {name: loss, measure: db(s21), band: [902MHz, 928MHz], min: -1}
  - {name: second harmonic, measure: db(s21), band: [1804MHz, 1856MHz], max: -30}
parts:
  C*: {range: [0.5p, 47p], series: E24, tolerance: 0.1p, esr: 0.15}
  L*: {range: [1n, 47n], series: E24, tolerance: 2%, q: 55, q_at: 900MHz}
