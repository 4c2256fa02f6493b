//! Decodes one primitive, posed and placed in the scene.

use glam::{DAffine2, DMat3, DMat4, DVec3};

use super::accessor::Accessor;
use super::container::Container;
use super::schema::{self, Attributes, Primitive};
use crate::formats::{Outcome, colors, polygon};
use crate::linear_to_srgb;

/// How a node shows its mesh.
pub(super) struct Pose<'a> {
    pub transform: DMat4,
    /// The transforms of the skin's joints. They replace `transform` where vertices have weights.
    pub joints: Option<&'a [DMat4]>,
    pub morph_weights: &'a [f64],
}

/// A primitive in the scene's coordinates. An attribute that it lacks is empty.
pub(super) struct Part {
    pub points: Vec<DVec3>,
    pub normals: Vec<[f32; 3]>,
    pub uvs: Vec<[f32; 2]>,
    pub colors: Vec<[u8; 4]>,
    pub triangles: Vec<[u32; 3]>,
}

/// The triangles that [`decode`] would give: none for points and lines.
pub(super) fn count_triangles(file: &Container, primitive: &Primitive) -> Outcome<usize> {
    let Some(&positions) = primitive.attributes.get("POSITION") else { return Ok(0) };
    let corners = match primitive.indices {
        Some(indices) => Accessor::<1>::open(file, indices)?.count,
        None => Accessor::<3>::open(file, positions)?.count,
    };
    match primitive.mode.unwrap_or(schema::TRIANGLES) {
        ..schema::TRIANGLES => Ok(0),
        schema::TRIANGLES => Ok(corners / 3),
        schema::TRIANGLE_STRIP | schema::TRIANGLE_FAN => Ok(corners.saturating_sub(2)),
        mode => Err(format!("{mode} is not a primitive mode")),
    }
}

/// Decodes a primitive that has triangles, with the texture coordinates of one set, transformed.
pub(super) fn decode(file: &Container, primitive: &Primitive, pose: &Pose, uvs: (usize, DAffine2)) -> Outcome<Part> {
    let count = Accessor::<3>::open(file, primitive.attributes["POSITION"])?.count;
    let mut triangles = triangles(file, primitive, count)?;
    let vertices = Vertices { file, primitive, count, used: keep_used(&mut triangles, count) };

    let mut points = vertices.morphed("POSITION", pose.morph_weights)?;
    let mut normals = vertices.morphed("NORMAL", pose.morph_weights)?;
    let skinned = pose.joints.map(|joints| vertices.skin_transforms(joints, pose.transform)).transpose()?;
    let skinned = skinned.unwrap_or_default();
    let transform = |vertex: usize| skinned.get(vertex).unwrap_or(&pose.transform);
    // Arithmetic would turn −0 into 0, and round the normals.
    if !skinned.is_empty() || pose.transform != DMat4::IDENTITY {
        for (vertex, point) in points.iter_mut().enumerate() {
            *point = (*transform(vertex) * point.extend(1.0)).truncate();
        }
        for (vertex, normal) in normals.iter_mut().enumerate() {
            *normal = transform_normal(DMat3::from_mat4(*transform(vertex)), *normal);
        }
    }
    if DMat3::from_mat4(*transform(0)).determinant() < 0.0 {
        triangles.iter_mut().for_each(|triangle| triangle.swap(1, 2));
    }

    let (uv_set, uv_transform) = uvs;
    let uvs = vertices.map(vertices.open(&primitive.attributes, &format!("TEXCOORD_{uv_set}"))?, |uv: [f64; 2]| {
        uv_transform.transform_point2(uv.into()).as_vec2().to_array()
    });
    let colors = vertices.open(&primitive.attributes, "COLOR_0")?.map(Accessor::normalized);
    let colors = vertices.map(colors, |[red, green, blue, alpha]| {
        let [red, green, blue] = [red, green, blue].map(|channel| linear_to_srgb(channel as f32));
        [red, green, blue, colors::to_byte(alpha, 1.0)]
    });
    let normals = normals.iter().map(|normal| normal.as_vec3().to_array()).collect();
    Ok(Part { points, normals, uvs, colors, triangles })
}

fn triangles(file: &Container, primitive: &Primitive, vertices: usize) -> Outcome<Vec<[u32; 3]>> {
    let indices: Vec<u32> = match primitive.indices {
        None => (0..vertices).map(|vertex| vertex as u32).collect(),
        Some(accessor) => {
            let accessor = Accessor::<1>::open(file, accessor)?;
            let index = |element| match accessor.get(element) {
                [index] if (0.0..vertices as f64).contains(&index) => Ok(index as u32),
                [index] => Err(format!("it uses vertex {index}, out of range of {vertices} vertices")),
            };
            (0..accessor.count).map(index).collect::<Outcome<_>>()?
        }
    };
    Ok(match primitive.mode {
        Some(schema::TRIANGLE_STRIP) => polygon::strip(&indices).collect(),
        Some(schema::TRIANGLE_FAN) => indices[1..].array_windows().map(|&[a, b]| [a, b, indices[0]]).collect(),
        _ => indices.as_chunks().0.to_vec(),
    })
}

/// The vertices that the triangles use, in rising order. The triangles are renumbered to match.
pub(super) fn keep_used(triangles: &mut [[u32; 3]], vertices: usize) -> Vec<u32> {
    let indices = triangles.as_flattened_mut();
    // A table of all vertices is faster than sorting, unless few of them are used.
    if vertices <= indices.len() {
        let mut places = vec![None; vertices];
        indices.iter().for_each(|&index| places[index as usize] = Some(0));
        let used: Vec<u32> = (0..vertices as u32).filter(|&vertex| places[vertex as usize].is_some()).collect();
        (0..).zip(&used).for_each(|(place, &vertex)| places[vertex as usize] = Some(place));
        indices.iter_mut().for_each(|index| *index = places[*index as usize].unwrap_or_default());
        return used;
    }
    let mut used = indices.to_vec();
    used.sort_unstable();
    used.dedup();
    indices.iter_mut().for_each(|index| *index = used.partition_point(|vertex| vertex < index) as u32);
    used
}

/// Multiplies by the inverse transpose, in a form that also serves a matrix that flattens.
fn transform_normal(matrix: DMat3, normal: DVec3) -> DVec3 {
    let DMat3 { x_axis: x, y_axis: y, z_axis: z } = matrix;
    let turned = DMat3::from_cols(y.cross(z), z.cross(x), x.cross(y)) * normal * matrix.determinant().signum();
    turned.try_normalize().unwrap_or(turned)
}

/// The vertices of a primitive that its triangles use.
struct Vertices<'a> {
    file: &'a Container<'a>,
    primitive: &'a Primitive,
    /// The vertices in each accessor, used or not.
    count: usize,
    used: Vec<u32>,
}

impl<'a> Vertices<'a> {
    fn open<const N: usize>(&self, attributes: &Attributes, name: &str) -> Outcome<Option<Accessor<'a, N>>> {
        let Some(&index) = attributes.get(name) else { return Ok(None) };
        let accessor = Accessor::open(self.file, index)?;
        if accessor.count < self.count {
            return Err(format!("its {name} has {} elements for {} vertices", accessor.count, self.count));
        }
        Ok(Some(accessor))
    }

    fn map<const N: usize, T>(&self, accessor: Option<Accessor<N>>, convert: impl Fn([f64; N]) -> T) -> Vec<T> {
        let Some(accessor) = accessor else { return Vec::new() };
        self.used.iter().map(|&vertex| convert(accessor.get(vertex as usize))).collect()
    }

    fn morphed(&self, name: &str, weights: &[f64]) -> Outcome<Vec<DVec3>> {
        let mut vectors = self.map(self.open(&self.primitive.attributes, name)?, DVec3::from);
        for (target, &weight) in self.primitive.targets.iter().zip(weights).filter(|&(_, &weight)| weight != 0.0) {
            let offsets = self.map(self.open(target, name)?, DVec3::from);
            vectors.iter_mut().zip(offsets).for_each(|(vector, offset)| *vector += weight * offset);
        }
        Ok(vectors)
    }

    /// Each vertex's blend of the joints, or `unweighted` where it has no weights.
    fn skin_transforms(&self, joints: &[DMat4], unweighted: DMat4) -> Outcome<Vec<DMat4>> {
        let attributes = &self.primitive.attributes;
        let mut sums = vec![(DMat4::ZERO, 0.0); self.used.len()];
        for set in 0.. {
            let indices = self.open::<4>(attributes, &format!("JOINTS_{set}"))?;
            let weights = self.open::<4>(attributes, &format!("WEIGHTS_{set}"))?.map(Accessor::normalized);
            let Some((indices, weights)) = indices.zip(weights) else { break };
            for ((sum, total), &vertex) in sums.iter_mut().zip(&self.used) {
                let influences = indices.get(vertex as usize).into_iter().zip(weights.get(vertex as usize));
                for (joint, weight) in influences.filter(|&(_, weight)| weight != 0.0) {
                    *sum += *schema::item(joints, joint as usize, "joint")? * weight;
                    *total += weight;
                }
            }
        }
        Ok(sums.into_iter().map(|(sum, total)| if total == 0.0 { unweighted } else { sum / total }).collect())
    }
}
