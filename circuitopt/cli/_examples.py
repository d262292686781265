"""The examples that end each command's help. They run as they are in a checkout of the project."""

_FILTER = "netlists/sallen-key.net"
_DESIGN = f"{_FILTER} --spec specs/sallen-key.yaml"
_FINISHED = "netlists/three-part-tolerances.net\n--spec specs/three-part-tolerances.yaml"  # it meets its mask

# For each command, the arguments of its example. A line break keeps the help within 80 columns.
_ARGUMENTS = {
    "optimize": f"{_DESIGN}\n-o filter.net --bom parts.xlsx",
    "check": f"{_FINISHED} --plot response.png",
    "yield": f"{_FINISHED} --report yield.html",
    "center": f"{_DESIGN}\n-o centered.net",
    "tolerance": f"{_FINISHED} --worst-case -o cheapest.net",
    "analyze": f'{_FILTER} --measure "db(v(out))"\n--sweep "dec 20 100 1Meg" --plot sweep.png',
    "op": "netlists/biased-preamp.net",
    "sensitivity": f'{_FILTER} --measure "db(v(out))"\n--freq 20k',
    "transfer": f'{_FILTER} --measure "v(out)" --numeric',
    "synthesize": "--spec specs/receiver-highpass.yaml -o highpass.net",
    "export": f"{_DESIGN}\n-o flat.cir",
    "init": f"{_FILTER} -o starter.yaml",
    "methods": "auto",
}


def example_of(command: str) -> str:
    """Return the example as Click's epilog, in which a backspace keeps a paragraph from being rewrapped."""
    arguments = _ARGUMENTS[command].replace("\n", " \\\n    ")
    return f"Example:\n\n\b\ncircuitopt {command} {arguments}"
