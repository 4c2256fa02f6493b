use lodvk_core::Mesh;

use super::fixtures::*;

#[test]
fn binary_may_begin_with_solid_and_end_with_padding() {
    let expected = Mesh::new([TRIANGLE; 2].concat(), vec![[0, 1, 2], [3, 4, 5]]);
    let bytes = binary_stl("solid facet", &[TRIANGLE; 2]);
    assert_eq!(read("a.stl", &bytes), expected);
    assert_eq!(read("a.stl", [&bytes[..], b"\r\n"].concat()), expected);
}

#[test]
fn text_may_hold_several_solids_in_any_case() {
    let mesh = read("a.stl", TEXT_STL.to_owned() + &TEXT_STL.to_uppercase());
    assert_eq!(mesh, Mesh::new([TRIANGLE; 2].concat(), vec![[0, 1, 2], [3, 4, 5]]));
}

#[test]
fn faults_are_named() {
    let bytes = binary_stl("solid", &[TRIANGLE; 2]);
    assert_refused("a.stl", &bytes[..150], "promises 2 triangles and holds 1");
    assert_refused("a.stl", binary_stl("", &[[[f32::NAN; 3]; 3]]), "NaN");
    assert_refused("a.stl", TEXT_STL.replace("endsolid café", ""), "line 8: the file is truncated");
    assert_refused("a.stl", TEXT_STL.replace("vertex 0 1 0", ""), "line 8: a facet has 2 vertices");
    assert_refused("a.stl", TEXT_STL.replace("1.0E+000", "1,5"), "line 5: \"1,5\" is not a number");
}
