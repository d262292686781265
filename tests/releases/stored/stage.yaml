states:
  light: {rload: 47k}
  heavy: {rload: 10k}
environment: {temperature: [0, 60]}
requirements:
  - {name: gain, measure: mag(v(out)), at: 1kHz, target: 3.5, within: 25%}
  - {name: flat, measure: db(v(out)), band: [100Hz, 10kHz], relative_to: 1kHz, min: -1}
  - {name: corner, measure: cutoff_high(v(out)), band: [1kHz, 1MHz], min: 30kHz, state: light}
  - {name: level, measure: db(v(out)), at: 1MHz, max: 110dBuV}
  - {name: collector, measure: dc(v(c)), min: 4, max: 8}
  - {name: hiss, measure: rms(noise(v(out))), band: [20Hz, 20kHz], max: 10uV}
parts:
  RC: {range: [3k, 6k], step: 100, tolerance: 1%, tempco: ±100ppm/K}
  CL: {series: E12, tolerance: 5%, bom: false}
  Q1.bf: {tolerance: 30%}
