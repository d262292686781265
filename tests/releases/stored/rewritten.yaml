version: 1
ports: [RS, RL]
objective: minimax
requirements:
- name: pass
  measure: db(s21)
  band: [1MHz, 8MHz]
  min: -1.5 dB
  weight: 5
- name: skirt
  measure: db(s21)
  band: [30MHz, 100MHz]
  max: [-15, -30]
  scale: linear
- measure: delay(s21)
  band: [1MHz, 8MHz]
  ripple: 20ns
- measure: db(s21)
  band: [2M, 6M]
  target: gain.csv
  within: 1
- measure: zin(1)
  at: [2M, 1M]
  target: [50-j3, 50]
  within: 15Ω
constraints: [C1 + C2 <= 1n]
parts:
  C*:
    range: [100p, 680p]
    series: e12
    tolerance: ±2%
    distribution: normal
  C1:
    range: [100p, 680p]
    series: e12
    distribution: normal
    tolerance: 50%
    tempco: -30ppm/K
    aging: -0.1%/year
    q: 200
  L1:
    stock: [1e-06]
    tolerance: 5%
    esr: 0.32
  C2:
    same_as: C1
    srf: 1GHz
    lot: {name: reel, tolerance: 0.25pF}
    grades: {5%: 0.10, 1%: 0.40}
    tolerance: 5%
environment:
  temperature: [-40, 85 °C]
  years: 10
