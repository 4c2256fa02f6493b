//! Reading and writing model files.

#![cfg(feature = "formats")]

mod formats {
    mod assets;
    mod export;
    mod files;
    mod fixtures;
    mod gltf;
    mod heights;
    mod mutation;
    mod obj;
    mod ply;
    mod stl;
}
