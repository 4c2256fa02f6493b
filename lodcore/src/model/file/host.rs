//! The chunks of the host's own data: its attributes, and the numbers of its vertices.

use bytemuck::{Pod, Zeroable, bytes_of, cast_slice};

use super::{Checked, array, corrupt, holds_for_all, take, write_chunk};
use crate::Attribute;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct AttributeHeader {
    components: u32,
    weight: f32,
    vertices: u32,
}

pub(super) fn write_attribute(file: &mut Vec<u8>, Attribute { name, components, values, weight }: &Attribute) {
    let vertices = (values.len() / *components as usize) as u32;
    let header = AttributeHeader { components: *components, weight: *weight, vertices };
    write_chunk(file, b"attr", &[bytes_of(&header), cast_slice(values), name.as_bytes()]);
}

pub(super) fn read_attribute(chunk: &[u8]) -> Checked<Attribute> {
    let unsound = || corrupt("an attr chunk is not sound");
    let (AttributeHeader { components, weight, vertices }, rest) = take(chunk).ok_or_else(unsound)?;
    let bytes = (vertices as usize).saturating_mul(components as usize).saturating_mul(size_of::<f32>());
    let (values, name) = rest.split_at_checked(bytes).ok_or_else(unsound)?;
    Ok(Attribute::new(String::from_utf8_lossy(name), components, array(values)?, weight))
}

/// A host reads its own vertex buffer by these numbers, so each must be one that the source had.
pub(super) fn check_source_vertices(numbers: &[u32], vertices: usize, of_source: u32) -> Checked<()> {
    if !numbers.is_empty() && numbers.len() != vertices || !holds_for_all(numbers, |&number| number < of_source) {
        return Err("its source vertices are too few, too many or out of range".into());
    }
    Ok(())
}

pub(super) fn check_copied_materials(originals: &[u32], materials: usize) -> Checked<()> {
    let is_sound = originals.iter().all(|&original| original as usize + originals.len() < materials);
    if is_sound { Ok(()) } else { Err("a material is a copy of one that its source does not have".into()) }
}
