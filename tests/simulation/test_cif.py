"""CIF files that list no symmetry operations, and their displacement parameters."""

import gemmi
import numpy as np
import pytest

from emcd_hs import Crystal, EMCDWarning

SPINEL = (8.394, 8.394, 8.394, 90, 90, 90)
ORIGIN_1 = ("Fe_tet 0 0 0", "Fe_oct .625 .625 .625", "O .3799 .3799 .3799")
ORIGIN_2 = ("Fe_tet .125 .125 .125", "Fe_oct .5 .5 .5", "O .2549 .2549 .2549")
RHOMBOHEDRAL = (5.427, 5.427, 5.427, 55.28, 55.28, 55.28), ("Fe .355 .355 .355", "O .556 .944 .25")
HEXAGONAL = (5.036, 5.036, 13.749, 90, 90, 120), ("Fe 0 0 .355", "O .306 0 .25")
LAVES = (7.39, 7.39, 7.39, 90, 90, 90)
COBALT = (2.507, 2.507, 4.07, 90, 90, 120)
CODE, NUMBER = "_space_group_IT_coordinate_system_code", "_space_group_IT_number"


def symbol(name):
    return f"_space_group_name_H-M_alt '{name}'"


@pytest.fixture
def read(tmp_path):
    def read(group, cell, atoms, columns=(), rest=""):
        tags = [f"length_{x}" for x in "abc"] + [f"angle_{x}" for x in ("alpha", "beta", "gamma")]
        lines = ["data_sample", group, *(f"_cell_{t} {x}" for t, x in zip(tags, cell, strict=True))]
        columns = ("label", "fract_x", "fract_y", "fract_z", *columns)
        lines += ["loop_", *(f"_atom_site_{column}" for column in columns), *atoms, rest]
        (tmp_path / "sample.cif").write_text("\n".join(lines))
        return Crystal.from_cif(tmp_path / "sample.cif")

    return read


def counts(crystal):
    return [len(site.positions) for site in crystal.sites]


@pytest.mark.parametrize(
    ("group", "atoms"),
    [
        (f"{symbol('F d -3 m')}\n{CODE} 1", ORIGIN_1),
        (f"{NUMBER} 227\n{CODE} 1", ORIGIN_1),
        (f"{NUMBER} 227\n{CODE} 2", ORIGIN_2),
        (f"_space_group_name_H-M_ref 'F d -3 m'\n{CODE} '1'", ORIGIN_1),
        (symbol("F d -3 m :1"), ORIGIN_1),
        (symbol("F d -3 m S"), ORIGIN_1),
        (symbol("F d -3 m Z"), ORIGIN_2),
        (symbol("F 41/d -3 2/m (origin choice 1)"), ORIGIN_1),
        (symbol("Fd-3m"), ORIGIN_2),
        (f"{symbol('F d -3 m')}\n_space_group_name_Hall 'F 4d 2 3 -1d'", ORIGIN_1),
        (f"{symbol('F d -3 m :2')}\n_space_group_name_Hall ?\n{CODE} ?", ORIGIN_2),
    ],
)
def test_magnetite_follows_the_stated_origin(read, group, atoms):
    assert counts(read(group, SPINEL, atoms)) == [8, 16, 32]


@pytest.mark.parametrize("group", [f"{NUMBER} 167", symbol("R -3 c"), symbol("R -3 2/c")])
def test_the_cell_tells_the_axes_of_hematite(read, group):
    assert counts(read(group, *RHOMBOHEDRAL)) == [4, 6]
    assert counts(read(group, *HEXAGONAL)) == [12, 18]


@pytest.mark.parametrize(
    ("group", "angles", "image"),
    [
        (f"{NUMBER} 14\n{CODE} b2", (90, 100, 90), (0.4, 0.7, 0.1)),  # ½ − x, ½ + y, ½ − z
        (f"{NUMBER} 4", (90, 90, 100), (0.9, 0.8, 0.9)),  # −x, −y, ½ + z
        (f"{NUMBER} 62\n{CODE} cab", (90, 90, 90), (0.1, 0.2, 0.1)),  # x, y, ½ − z
        (symbol("P 21/b 21/n 21/m"), (90, 90, 90), (0.1, 0.2, 0.1)),
    ],
)
def test_other_choices_of_axes_are_followed(read, group, angles, image):
    positions = read(group, (9, 10, 11, *angles), ["Fe .1 .2 .4"]).sites[0].positions
    assert np.abs(np.subtract(positions, image)).max(axis=1).min() < 1e-9


@pytest.mark.parametrize(
    ("group", "cell", "atoms", "message"),
    [
        (symbol("F d -3 m"), SPINEL, ORIGIN_1, "Å apart. No atoms overlap in 'F d -3 m:1'"),
        (f"{symbol('F d -3 m :2')}\n{CODE} 1", SPINEL, ORIGIN_1, "contradicts"),
        (symbol("R -3 c :H"), *RHOMBOHEDRAL, "does not have the axes.*'R -3 c:R'"),
        (symbol("Q 7"), SPINEL, ORIGIN_1, "'Q 7' is unknown"),
        ("", SPINEL, ORIGIN_1, "names no space group"),
    ],
)
def test_an_unclear_setting_is_refused_with_its_remedy(read, group, cell, atoms, message):
    with pytest.raises(ValueError, match=rf"sample\.cif does not define a crystal.*{message}"):
        read(group, cell, atoms)


def test_two_possible_crystals_draw_a_warning_unless_the_multiplicities_decide(read):
    with pytest.warns(EMCDWarning, match="'F d -3 m:1' gives another possible crystal"):
        read(symbol("F d -3 m"), LAVES, ["Gd 0 0 0", "Fe .625 .625 .625"])
    atoms = ["Gd 0 0 0 8", "Fe .625 .625 .625 16"]
    assert counts(read(symbol("F d -3 m"), LAVES, atoms, ["symmetry_multiplicity"])) == [8, 16]


def test_overlap_in_a_stated_setting_draws_a_warning_but_a_shared_site_does_not(read):
    with pytest.warns(EMCDWarning, match="Å apart. Check the space group"):
        read(symbol("F d -3 m :2"), SPINEL, ORIGIN_1)
    strained = (2.83, 2.83, 2.95, 90, 90, 90)
    alloy = read(symbol("I m -3 m"), strained, ["Fe 0 0 0 .5", "Co 0 0 0 .5"], ["occupancy"])
    assert counts(alloy) == [2, 2]


@pytest.mark.parametrize("own_loop", [True, False])
@pytest.mark.parametrize("kind", ["U", "B", "beta"])
def test_anisotropic_displacements_give_their_isotropic_equivalent(read, kind, own_loop):
    # On a hexagonal axis U22 = U11 = 2 U12, and the mean square is (2 U11 + U33)/3.
    u = np.array([0.004, 0.004, 0.007, 0.002, 0, 0])
    a_star, c_star = 2 / 3**0.5 / COBALT[0], 1 / COBALT[2]
    products = np.array([a_star**2, a_star**2, c_star**2, a_star**2, 0, 0])
    factor = {"U": 1, "B": 8 * np.pi**2, "beta": 2 * np.pi**2 * products}[kind]
    values = " ".join(f"{value:.7f}(3)" for value in u * factor)
    tags = [f"aniso_{kind}_{ij}" for ij in (11, 22, 33, 12, 13, 23)]
    atom, columns, loop = "Co1 .3333 .6667 .25 ?", ["U_iso_or_equiv"], ""
    if own_loop:
        loop = " _atom_site_".join(["loop_", "aniso_label", *tags]) + f" Co1 {values}"
    else:
        atom, columns = f"{atom} {values}", columns + tags
    site = read(symbol("P 63/m m c"), COBALT, [atom], columns, loop).sites[0]
    assert site.b_factor == pytest.approx(8 * np.pi**2 * 0.005 / 100, rel=1e-4)


def test_an_isotropic_sphere_in_an_oblique_cell_keeps_its_size(read):
    # A sphere has U13 = U cos β*, and β* = 180° − β.
    tags, row = [f"aniso_U_{ij}" for ij in (11, 22, 33, 13)], "Fe 0 0 0 .01 .01 .01 .005"
    site = read(symbol("P 1"), (3, 4, 5, 90, 120, 90), [row], tags).sites[0]
    assert site.b_factor == pytest.approx(8 * np.pi**2 * 0.01 / 100)


def test_each_atom_may_give_u_or_b(read):
    atoms, columns = ["Fe 0 0 0 .005 .", "Co .5 .5 .5 . .4"], ["U_iso_or_equiv", "B_iso_or_equiv"]
    sites = read(symbol("P m -3 m"), (2.85, 2.85, 2.85, 90, 90, 90), atoms, columns).sites
    assert [site.b_factor for site in sites] == pytest.approx([8 * np.pi**2 * 5e-5, 0.004])


def test_every_setting_in_the_tables_is_read_by_its_symbol():
    cells = [(90, 90, 90), (90, 90, 120), (70, 70, 70)]
    for group in list(gemmi.spacegroup_table())[::7]:
        structure, atom = gemmi.SmallStructure(), gemmi.SmallStructure.Site()
        angles = cells[(143 <= group.number <= 194) + (group.ext == "R")]
        structure.cell, structure.spacegroup_hm = gemmi.UnitCell(50, 50, 50, *angles), group.xhm()
        atom.label, atom.element = "H", gemmi.Element("H")
        atom.fract = gemmi.Fractional(0.041, 0.113, 0.187)
        structure.add_site(atom)
        wanted = [np.mod(op.apply_to_xyz(atom.fract.tolist()), 1) for op in group.operations()]
        assert Crystal.from_structure(structure).sites[0].positions == pytest.approx(
            np.array(wanted)
        )


def test_the_reference_magnetite_has_its_sites_the_right_way_round(reference):
    assert counts(Crystal.from_cif(reference / "awkward" / "magnetite_origin_1.cif")) == [8, 16, 32]


IRON, IDENTITY = (2.866, 2.866, 2.866, 90, 90, 90), "loop_ _symmetry_equiv_pos_as_xyz x,y,z"


@pytest.mark.parametrize(
    ("group", "cell", "atoms", "message"),
    [
        ("_space_group_name_Hall '-R 3 2\"c'", *RHOMBOHEDRAL, "far from the shape"),
        (symbol("P 63/m m c"), (*COBALT[:5], 90), ["Co .3333 .6667 .25"], "far from the shape"),
        (f"{symbol('I m -3 m')} {IDENTITY}", IRON, ["Fe 0 0 0"], "Only 1 of the 96"),
        (f"{IDENTITY} x+1/2,y+1/2,z+1/2", IRON, ["Fe1 0 0 0", "Fe2 .5 .5 .5"], "0.00 Å apart"),
    ],
)
def test_symmetry_that_does_not_suit_the_rest_draws_a_warning(read, group, cell, atoms, message):
    with pytest.warns(EMCDWarning) as issued:
        read(group, cell, atoms)
    assert any(message in str(warning.message) for warning in issued)


@pytest.mark.filterwarnings("error")
def test_a_short_or_unknown_list_of_operations_is_harmless_if_all_atoms_are_there(read):
    group = symbol("I m -3 m")
    assert counts(read(f"{group} {IDENTITY}", IRON, ["Fe1 0 0 0", "Fe2 .5 .5 .5"])) == [1, 1]
    assert counts(read(f"{group} _symmetry_equiv_pos_as_xyz ?", IRON, ["Fe 0 0 0"])) == [2]


def test_a_negative_displacement_is_taken_as_none(read):
    with pytest.warns(EMCDWarning, match="negative displacement"):
        iron = read(symbol("I m -3 m"), IRON, ["Fe 0 0 0 -.01"], ["U_iso_or_equiv"])
    assert iron.sites[0].b_factor == 0


@pytest.mark.parametrize("tag", ["_magn_{}.xyz", ".magn_{}_xyz"])
def test_a_magnetic_cif_gives_its_atoms_and_says_that_its_moments_are_not_read(read, tag):
    group = f"""_parent_space_group.name_H-M_alt 'P 42/m n m'
        loop_ _parent_propagation_vector.id _parent_propagation_vector.kxkykz
        k1 [0 0 1/2]
        loop_ _space_group_symop{tag.format("operation")}
        x,y,z,+1 -x,-y,-z,+1
        loop_ _space_group_symop{tag.format("centering")}
        x,y,z,+1 x,y,z+1/2,-1"""
    with pytest.warns(EMCDWarning, match="not their moments"):
        crystal = read(group, (4.9, 4.9, 6.6, 90, 90, 90), ("Mn1 0 0 0", "F1 .3 .3 0"))
    assert [len(site.positions) for site in crystal.sites] == [2, 4]
