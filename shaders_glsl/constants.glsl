// Numbers that GLSL and Rust share. build.rs turns each definition into a Rust constant.
