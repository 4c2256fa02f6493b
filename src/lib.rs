//! The SPIR-V of lodvk's shaders, and the numbers that GLSL and Rust share.
//!
//! This crate serves `lodvk-renderer` alone. Its items follow the shaders and may change with them.

include!(concat!(env!("OUT_DIR"), "/shaders.rs"));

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
