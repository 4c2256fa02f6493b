//! Reads STL, binary and text. Facet normals are ignored: the winding says the same.
//!
//! The format is a few lines of code, and the crates for it weld vertices or take a binary file
//! that begins with "solid" for text.

use std::path::Path;

use glam::DVec3;

use super::{Outcome, text};
use crate::Mesh;
use crate::origin;

/// A comment of 80 bytes, then the number of triangles.
const HEADER_BYTES: usize = 84;

/// A normal, three corners and two spare bytes.
const FACET_BYTES: usize = 50;

pub(super) fn read(bytes: &[u8], path: &Path) -> Outcome<Mesh> {
    let mut mesh =
        if is_whole_binary(bytes) || !is_text(bytes) { read_binary(bytes, path)? } else { read_text(bytes)? };
    mesh.triangles = (0..mesh.positions.len() as u32).step_by(3).map(|first| [first, first + 1, first + 2]).collect();
    Ok(mesh)
}

/// Whether the length is just what a binary header would promise.
pub(super) fn is_whole_binary(bytes: &[u8]) -> bool {
    split_header(bytes).is_some_and(|(count, facets)| count.checked_mul(FACET_BYTES) == Some(facets.len()))
}

fn is_text(bytes: &[u8]) -> bool {
    let opening = text::opening(bytes);
    !opening.contains('\0') && (opening.starts_with("solid") || opening.contains("facet"))
}

fn split_header(bytes: &[u8]) -> Option<(usize, &[u8])> {
    let (header, facets) = bytes.split_at_checked(HEADER_BYTES)?;
    Some((u32::from_le_bytes(*header.last_chunk()?) as usize, facets))
}

fn read_binary(bytes: &[u8], path: &Path) -> Outcome<Mesh> {
    let (promised, facets) = split_header(bytes).ok_or("it is too short to be an STL file")?;
    let (facets, rest) = facets.as_chunks::<FACET_BYTES>();
    // Tools that write as they go leave the count at zero, or get it wrong. What follows the facets may also be padding.
    let is_count_wrong = match facets.get(promised..) {
        Some(surplus) => (promised == 0 || rest.is_empty()) && are_triangles(surplus),
        None => rest.is_empty() && are_triangles(facets),
    };
    let mismatch = || format!("it promises {promised} triangles and holds {}", facets.len());
    if is_count_wrong {
        tracing::warn!("{}: {}; all of those are read", path.display(), mismatch());
    }
    let facets = if is_count_wrong { Some(facets) } else { facets.get(..promised) };
    let facets = facets.ok_or_else(|| format!("it is truncated or not an STL file: {}", mismatch()))?;
    Ok(Mesh::new(facets.iter().flat_map(corners).collect(), Vec::new()))
}

fn corners(facet: &[u8; FACET_BYTES]) -> [[f32; 3]; 3] {
    let (numbers, _) = facet.as_chunks::<4>();
    [3, 6, 9].map(|first| [0, 1, 2].map(|axis| f32::from_le_bytes(numbers[first + axis])))
}

/// Whether bytes that no count vouches for are facets. Text and noise give huge numbers, and padding has no shape.
fn are_triangles(facets: &[[u8; FACET_BYTES]]) -> bool {
    const LARGEST_COORDINATE: f32 = 1e9;
    facets.iter().flat_map(corners).flatten().all(|coordinate| coordinate.abs() < LARGEST_COORDINATE)
        && facets.iter().map(corners).any(|[a, b, c]| a != b && b != c && c != a)
}

fn read_text(bytes: &[u8]) -> Outcome<Mesh> {
    let source = text::decode(bytes);
    let mut solids = Solids::default();
    let mut last_line = 0;
    for (number, line) in text::lines(&source) {
        solids.read_line(line).map_err(|cause| text::at_line(number, cause))?;
        last_line = number;
    }
    if solids.is_open {
        return Err(text::at_line(last_line, "the file is truncated: it ends without \"endsolid\""));
    }
    Ok(origin::mesh_of(solids.points.into_iter()))
}

#[derive(Default)]
struct Solids {
    points: Vec<DVec3>,
    /// The vertices since the last "endfacet".
    facet_vertices: usize,
    /// Whether an "endsolid" is due.
    is_open: bool,
}

impl Solids {
    fn read_line(&mut self, line: &str) -> Outcome<()> {
        let mut words = text::without_comment(line).split_whitespace();
        while let Some(word) = words.next() {
            let is = |keyword: &str| word.eq_ignore_ascii_case(keyword);
            if is("vertex") {
                let mut coordinate = || text::number(words.next().ok_or("a vertex needs three coordinates")?);
                self.points.push(DVec3::new(coordinate()?, coordinate()?, coordinate()?));
                self.facet_vertices += 1;
                self.is_open = true;
            } else if is("normal") {
                words.nth(2);
            } else if is("endfacet") || is("endsolid") {
                let vertices = std::mem::take(&mut self.facet_vertices);
                if vertices != 0 && vertices != 3 {
                    return Err(format!("a facet has {vertices} vertices, not three"));
                }
                if is("endsolid") {
                    self.is_open = false;
                    break;
                }
            } else if is("solid") || is("color") {
                // A name or a colour fills the rest of the line.
                break;
            } else if !["facet", "outer", "loop", "endloop"].into_iter().any(is) {
                return Err(format!("{} is not a word of STL", text::quote(word)));
            }
        }
        Ok(())
    }
}
