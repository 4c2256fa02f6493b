//! The SPIR-V of lodvk's shaders, and the numbers that GLSL and Rust share.
//!
//! This crate serves `lodvk-renderer` alone. Its items follow the shaders and may change with them.
//!
//! Each shader is a constant named after its file. Its bytes may be unaligned, so copy them into words:
//!
//! ```
//! let words: Vec<u32> = lodvk_shaders::MESH_VERT.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect();
//! assert_eq!(words[0], 0x0723_0203, "SPIR-V's magic number");
//!
//! // `constants.glsl` defines these for both languages.
//! let workgroups = 1000_u32.div_ceil(lodvk_shaders::GATHER_GROUP_SIZE);
//! assert!(workgroups * lodvk_shaders::GATHER_GROUP_SIZE >= 1000);
//! ```

include!(concat!(env!("OUT_DIR"), "/shaders.rs"));

/// The include that decodes vertices.
pub const LODVK_GLSL: &str = include_str!("../shaders_glsl/lodvk.glsl");

#[cfg(test)]
mod tests {
    #[test]
    fn the_committed_spirv_is_current() {
        assert_eq!(
            env!("LODVK_SPIRV_CURRENT"),
            "true",
            "run `LODVK_UPDATE_SPIRV=1 cargo build -p lodvk-shaders` and commit shaders_glsl/spirv"
        );
    }
}
