//! An animated model for the tests.

use std::f32::consts::TAU;

use lodvk_core::glam::{Affine3A, Quat, Vec3};
use lodvk_core::{Binding, Bone, Channel, Clip, Interpolation, Joint, Mesh, MorphOffset, Property, Rig};

/// A straight tube along Y from -1 to 1, which a few triangles would serve at rest. In a second, clip 0 bends it in
/// the middle by a right angle and back. Clip 1 raises a bulge on its lower half.
pub fn limb() -> Mesh {
    const AROUND: u32 = 24;
    const RINGS: u32 = 60;
    let mut mesh = Mesh::default();
    for (ring, step) in (0..=RINGS).flat_map(|ring| (0..AROUND).map(move |step| (ring, step))) {
        let (y, (x, z)) = (2.0 * ring as f32 / RINGS as f32 - 1.0, (TAU * step as f32 / AROUND as f32).sin_cos());
        mesh.positions.push([0.2 * x, y, 0.2 * z]);
        mesh.normals.push([x, 0.0, z]);
        let (upper, bulge) = ((0.5 + y / 0.6).clamp(0.0, 1.0), (0.25 - 4.0 * (y + 0.6).powi(2)).max(0.0));
        let mut binding = Binding::new([(0, 1.0 - upper), (1, upper)]);
        if bulge > 0.0 {
            (binding.first_offset, binding.offset_count) = (mesh.morph_offsets.len() as u32, 1);
            let (position, normal) = ([bulge * x, 0.0, bulge * z], [0.0, 4.0 * (y + 0.6), 0.0]);
            mesh.morph_offsets.push(MorphOffset { position, target: 0, normal, reserved: 0 });
        }
        mesh.bindings.push(binding);
        let [a, b] = [step, (step + 1) % AROUND].map(|step| ring * AROUND + step);
        mesh.triangles.extend([[a, b, b + AROUND], [a, b + AROUND, a + AROUND]].iter().filter(|_| ring < RINGS));
    }
    let mut rig = Rig::default();
    rig.bones = vec![Bone::new(None, Vec3::NEG_Y), Bone::new(Some(0), Vec3::Y)];
    rig.joints = vec![
        Joint { bone: Some(0), inverse_bind: Affine3A::from_translation(Vec3::Y) },
        Joint { bone: Some(1), inverse_bind: Affine3A::IDENTITY },
    ];
    rig.morph_weights = vec![0.0];
    let bends = [0.0, TAU / 4.0, 0.0].map(|angle| Quat::from_rotation_z(angle).to_array()).concat();
    let clip = |name, property, values| {
        Clip::new(name, vec![Channel::new(property, Interpolation::Linear, vec![0.0, 0.5, 1.0], values)])
    };
    let weights = Property::Weights { first: 0, count: 1 };
    rig.clips = vec![clip("bend", Property::Rotation(1), bends), clip("bulge", weights, vec![0.0, 1.0, 0.0])];
    mesh.rig = Some(rig);
    mesh
}
