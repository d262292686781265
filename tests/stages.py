"""The usual amplifier stages, each from the node `in` to `out`. `U plus minus output` is an op-amp."""

import circuitopt as co

STAGES = {
    "inverting": "R in m; R m out; U 0 m out",
    "non-inverting": "R m 0; R m out; U in m out",
    "follower": "R in p; C p 0; U p out out",
    "integrator": "R in m; C m out; R m out; U 0 m out",
    "transimpedance": "I 0 m; C m 0; R m out; C m out; U 0 m out",
    "difference": "V b 0; R in m; R m out; R b p; R p 0; U p m out",
    "summer": "V b 0; R in m; R b m; R m out; U 0 m out",
    "all-pass": "R in m; R m out; R in p; C p 0; U p m out",
    "sallen-key": "R in a; R a p; C a out; C p 0; U p out out",
    "sallen-key-gain": "C in a; C a p; R a out; R p 0; R m 0; R m out; U p m out",
    "sallen-key-third": "R in z; C z 0; R z a; R a p; C a out; C p 0; R m 0; R m out; U p m out",
    "sallen-key-bandpass": "R in a; C a 0; C a p; R a out; R p 0; R m 0; R m out; U p m out",
    "sallen-key-block": "R in a; R a p; C a out; C p 0; E out 0 p 0",
    "mfb-lowpass": "R in a; C a 0; R a out; R a m; C m out; U 0 m out",
    "mfb-highpass": "C in a; R a 0; C a out; C a m; R m out; U 0 m out",
    "deliyannis": "R in a; R a 0; C a out; C a m; R m out; R p out; R p 0; U p m out",
    "notch": "R in a; C a m; C a out; R m out; R m 0; R in p; R p 0; U p m out",
    "notch-gain": "R in a; C a m; C a t; R m t; R in m; R in p; R p 0; R out t; R t 0; U p m out",
    "notch-loss": "R in d; R d 0; R d a; C a m; C a out; R m out; R d p; R p 0; U p m out",
    "twin-t": "R in a; R a p; C a out; C in b; C b p; R b 0; U p out out",
    "twin-t-gain": "R in a; R a p; C a 0; C in b; C b p; R b out; R m 0; R m out; U p m out",
    "tow-thomas": "R in m; R m bp; C m bp; U 0 m bp; R bp n; C n out; U 0 n out; R out k; R k inv; "
    "U 0 k inv; R inv m",
    "state-variable": "R in m; R m hp; R m out; R p bp; R p 0; U p m hp; R hp n; C n bp; U 0 n bp; R bp k; "
    "C k out; U 0 k out",
    "baxandall": "R in b1; R b1 bw; R bw b2; R b2 out; C b1 b2; R bw m; R in t1; R t1 tw; R tw t2; R t2 out; "
    "C tw m; U 0 m out",
    "instrumentation": "V b 0; U in g1 o1; U b g2 o2; R g1 g2; R g1 o1; R g2 o2; R o1 m; R m out; R o2 p; "
    "R p 0; U p m out",
    "rectifier": "R in m; D m o; D o out; R m out; R out 0; U 0 m o",
    "single-supply": "C in p; R vcc p; R p 0; R m g; C g 0; R m o; U p m o; C o out; R out 0",
    "common-emitter": "C in b; R vcc b; R b 0; Q c b e NPN; R vcc c; R e x; R x 0; C x 0; C c out; R out 0",
    "shunt-feedback": "C in b; R c b; Q c b 0 NPN; R vcc c; C c out; R out 0",
    "pnp": "C in b; R vcc b; R b 0; Q c b e PNP; R vcc e; C vcc e; R c 0; C c out; R out 0",
    "emitter-follower": "C in b; R vcc b; R b 0; Q vcc b e NPN; R e 0; C e out; R out 0",
    "common-base": "C in e; R e 0; R vcc b; R b 0; C b 0; Q c b e NPN; R vcc c; C c out; R out 0",
    "jfet": "C in g; R g 0; J d g s NJF; R s 0; C s 0; R vcc d; C d out; R out 0",
    "mosfet": "C in g; R vcc g; R g 0; M d g s s NMOS; R s 0; R vcc d; C d out; R out 0",
    "pmos-follower": "M 0 in out vcc PMOS; R vcc out",
    "cascode": "C in b; R vcc k; R k b; R b 0; C k 0; Q c b e NPN; R e 0; Q out k c NPN; R vcc out",
    "long-tailed-pair": "Q c in e NPN; Q out 0 e NPN; R e vee; R vcc c; R vcc out",
    "feedback-pair": "C in b; R vcc b; R b 0; Q c b e NPN; R vcc c; R e 0; Q out c vcc PNP; R out e; R out 0",
}
_VALUES = {"R": "4.7k", "C": "10n", "V": "AC 1", "I": "AC 1u", "E": "1.586", "D": "D"}
_MODELS = [f".model {kind} {kind}" for kind in ("NPN", "PNP", "NJF", "NMOS", "PMOS", "D")]
_SUPPLIES = {"vcc": "VCC vcc 0 12", "vee": "VEE vee 0 -12"}


def cards_of(text):
    """Return the cards of some stages, with names, values, a source and supplies."""
    parts = [part.split() for part in text.split(";")]
    nodes = {node for part in parts for node in part[1:]}
    cards = ["VIN in 0 AC 1"] if "in" in nodes else []
    for number, (kind, *pins) in enumerate(parts, 1):
        if kind == "U":
            cards.append(f"E{number} {pins[2]} 0 {pins[0]} {pins[1]} 1e5")
        else:
            cards.append(" ".join([f"{kind}{number}", *pins, _VALUES.get(kind, "")]))
    return [*cards, *(card for node, card in _SUPPLIES.items() if node in nodes), *_MODELS]


def stage(name):
    return co.parse_netlist("\n".join([name, *cards_of(STAGES[name])]))


def random_cascade(random, names, count, strays=0):
    """Return the cards of some stages in a row, with new node names, in any order and either way round.

    `strays` is the number of further resistors between any two nodes.
    """
    parts = []
    for number, name in enumerate(random.choices(names, k=count)):
        local = {"in": f"s{number}", "out": f"s{number + 1}", "0": "0", "vcc": "vcc", "vee": "vee"}
        for kind, *pins in map(str.split, STAGES[name].split(";")):
            model = [pins.pop()] if kind in "QJM" else []
            pins = [local.get(pin, f"{pin}_{number}") for pin in pins]
            parts.append([kind, *(random.sample(pins, 2) if kind in "RC" else pins), *model])
    nodes = sorted({pin for part in parts for pin in part[1:] if pin[0].islower()} - {"vcc", "vee", "s0"})
    parts += [["R", *random.sample([*nodes, "0"], 2)] for _ in range(strays)]
    spelling = {node: random.choice(["n", "net_", "signal_node"]) + str(n) for n, node in enumerate(nodes)}
    spelling |= {"s0": "in", f"s{count}": "out"}
    random.shuffle(parts)
    return cards_of(";".join(" ".join(spelling.get(word, word) for word in part) for part in parts))
