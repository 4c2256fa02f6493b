//! Checks the structs that Rust and GLSL share against the SPIR-V.

use std::mem::offset_of;

use lodvk_shaders::{
    BACKGROUND_FRAG, BACKGROUND_VERT, COMBINE_COMP, COMPOSITE_FRAG, GATHER_COMP, MESH_FRAG, MESH_VERT, TERRAIN_VERT,
};
use spirq::ReflectConfig;
use spirq::ty::{SpirvType, StructType, Type};
use spirq::var::Variable;

use super::background::BackgroundConstants;
use super::mesh::MaterialConstants;
use super::scene::{SceneUniforms, ShadowUniforms};
use super::sequential::{Motion, PictureConstants};
use super::terrain::TerrainUniforms;
use crate::residency::Run;

/// A struct's fields with their offsets, and its size.
type Layout = (Vec<(String, usize)>, usize);

macro_rules! rust_layout {
    ($kind:ty: $($field:ident),*) => {
        (vec![$((stringify!($field).to_owned(), offset_of!($kind, $field))),*], size_of::<$kind>())
    };
}

fn find<'a>(kind: &'a Type, name: &str) -> Option<&'a StructType> {
    match kind {
        Type::Struct(found) if found.name.as_deref() == Some(name) => Some(found),
        Type::Struct(outer) => outer.members.iter().find_map(|member| find(&member.ty, name)),
        Type::Array(array) => find(&array.element_ty, name),
        _ => None,
    }
}

fn shader_layout(spirv: &[u8], name: &str) -> Layout {
    let entry_points = ReflectConfig::new().spv(spirv).ref_all_rscs(true).reflect().unwrap();
    let found = entry_points[0].vars.iter().map(Variable::ty).find_map(|kind| find(kind, name)).unwrap();
    let fields = found.members.iter().map(|member| (member.name.clone().unwrap(), member.offset.unwrap()));
    (fields.collect(), found.nbyte().unwrap())
}

#[test]
fn structs_are_laid_out_as_the_shaders_read_them() {
    for spirv in [MESH_VERT, MESH_FRAG] {
        assert_eq!(
            shader_layout(spirv, "Scene"),
            rust_layout!(SceneUniforms: clip_from_relative, viewer, eye, fog_density, to_sun, sun_color, to_fill, shadows)
        );
    }
    assert_eq!(
        shader_layout(MESH_FRAG, "Shadows"),
        rust_layout!(ShadowUniforms: light_from_relative, ends, placements, extents, terrain_error, depth_a_texel, count)
    );
    for spirv in [BACKGROUND_VERT, BACKGROUND_FRAG] {
        assert_eq!(shader_layout(spirv, "Background"), rust_layout!(BackgroundConstants: ray_from_clip, plain_color));
    }
    assert_eq!(
        shader_layout(MESH_FRAG, "Material"),
        rust_layout!(MaterialConstants:
            base_color, sphere, emissive, cutoff, metallic, roughness, normal_scale, occlusion_strength, second_uv_maps, joint_count, error, error_growth
        )
    );
    assert_eq!(shader_layout(COMBINE_COMP, "Motion"), rust_layout!(Motion: forward, backward));
    assert_eq!(shader_layout(COMPOSITE_FRAG, "Picture"), rust_layout!(PictureConstants: origin_px, size_px));
    let terrain = rust_layout!(TerrainUniforms:
        to_keyframes, relative_from_place, corner, texture_from_sample, lift, spacing, fading_share, cells, corner_sample, pixel
    );
    assert_eq!(shader_layout(TERRAIN_VERT, "Terrain"), terrain);
    assert_eq!(shader_layout(GATHER_COMP, "Run"), rust_layout!(Run: source, destination, count));
}
