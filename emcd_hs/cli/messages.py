"""The library's messages in the command line's words."""

import ast
import re
import shlex
import sys

# Python's words in the messages, and what does the same on the command line.
_TRANSLATIONS = (
    (
        r"(?:[Ss]et the axis's offset, scale and units, or p|P)ass energy="
        r"[^;]*?one value for each of its (\d+ \w+|channels)",
        r"Pass --energy FIRST STEP for its \1",
    ),
    (r"Pass a cube, or a pair as .*", "Give a cube, or the two files of a pair."),
    (r" or edge=\(709, 722\)|, or give the measured energies as edge=\(first, second\)", ""),
    (r", or choose one in emcd_hs\.load\(path, signal=0\)", ""),
    (r"\bedge='(\w+)'", r"--edge \1"),
    (r"\bdecimal='(.)'", r"--decimal \1"),
    (r"extract_emcd\(low_loss=\.\.\.\)", "the default method with --low-loss"),
    (r"extract_emcd\(\)", "the default method"),
    (r"low_loss lists", "--low-loss lists"),
    (r" such as low_loss\.sum\(\)", ""),
    (r", or pass drift=False to take them as they are", ""),
    (r"^offset\b=?|\boffset=", "--offset"),
    (r"Pass the spectrum images of two apertures as .*", "Give both scans with --together."),
    (r"give them the role 'angle'", "give them that role with --roles"),
    (
        r"Load one list of apertures for each condition.*",
        "Give --together the files of each step in turn, or name an axis with --roles 0=condition.",
    ),
    (r", as in \{'field \(T\)': .*", "."),
    (r"If each condition has its own: .*", "Or give one for each file, in the files' order."),
    (r"nest the low losses like the core losses: .*", "give --low-loss one for each file."),
    (r"^conditions (is|must)", r"--conditions \1"),
    (r"^bins and regions are", "--bins and --line are"),
    (r"^A Line2DROI(.*) give bins", r"--line\1 give --bins"),
    (r"^Line2DROI\(.*\) holds", "--line holds"),
    (r"^(cannot write to .* Choose another)\.", r"\1 with --output."),
    (r"\blow_loss=", "--low-loss"),
    (r"\bbackground='power law'", "--background power-law"),
    (r"\bbackground='(\w+)'", r"--background \1"),
    (r"\b(pre|post)_edge\b=?", r"--\1-edge"),
    (r"\b(thickness|spin)_(error|correction)\b=?", r"--\1-\2"),
    (r"sum_rules\(apertures=\): .*", "--apertures X Y RADIUS for each spectrum, in mrad."),
    (r"resolve_sites\(\)", "--sites"),
    (r"\b(apertures|holes|model|thickness|elements)=", r"--\1"),
    (r"extract_edges\(\)", "--elements"),
    (
        r"give sum_rules\(\) a model, .*get_moment_map\(\)",
        "see the moment map that --model, --apertures and --mean-free-path give",
    ),
    (
        r"pass lattice=, with a dark-field .* as True",
        "pass --lattice, with or without dark-field images",
    ),
    (r"lattice=\[plus_dark_field, minus_dark_field\]", "--lattice PLUS_IMAGE MINUS_IMAGE"),
    (r"lattice=True", "--lattice alone"),
    (r"\blattice=|^lattice(?= (has|is|takes) )", "--lattice"),
    (r"\blazy=True", "--lazy"),
    (r"\b(energy|columns|signal)=(?!\.)", r"--\1"),
    (r"\b(energy|columns|signal)=\.", r"--\1."),
)


def complain(message: str) -> None:
    print(f"emcd-hs: {message}", file=sys.stderr)


def explain(error: Exception) -> str:
    if isinstance(error, ValueError | OSError | MemoryError):
        return as_flags(str(error))
    return (
        f"unexpected {type(error).__name__}: {error}. This is a fault in emcd_hs; please report it."
    )


def as_flags(message: str) -> str:
    message = re.sub(r"emcd_hs\.as_emcd\(signal, roles=(\{.*\})\)", _roles_flag, message)
    for pattern, replacement in _TRANSLATIONS:
        message = re.sub(pattern, replacement, message)
    return message


def _roles_flag(match: re.Match[str]) -> str:
    roles = ast.literal_eval(match[1])
    return shlex.join(["--roles", *(f"{axis}={role}" for axis, role in roles.items())])
